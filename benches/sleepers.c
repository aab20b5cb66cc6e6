/* Sends a datagram from each of COUNT threads at the start of every frame at 50 a second, for SECONDS, and prints
 * the share that left within 1 ms. No GStreamer is involved, so this is the best that the host can do. */

#include <arpa/inet.h>
#include <pthread.h>
#include <stdatomic.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

static const long long SECOND = 1000000000, FRAME = 20000000, WINDOW = 1000000;
static long long frames;
static atomic_llong in_window;

static long long now(void) {
  struct timespec time;
  clock_gettime(CLOCK_REALTIME, &time);
  return time.tv_sec * SECOND + time.tv_nsec;
}

static void *send_frames(void *unused) {
  struct sockaddr_in to = {.sin_family = AF_INET, .sin_port = htons(5004), .sin_addr = {htonl(INADDR_LOOPBACK)}};
  int sender = socket(AF_INET, SOCK_DGRAM, 0);
  char packet[84] = {0};
  long long due = now() / FRAME * FRAME + 10 * FRAME;
  for (long long frame = 0; frame < frames; frame++, due += FRAME) {
    struct timespec until = {due / SECOND, due % SECOND};
    clock_nanosleep(CLOCK_REALTIME, TIMER_ABSTIME, &until, NULL);
    sendto(sender, packet, sizeof packet, 0, (struct sockaddr *)&to, sizeof to);
    in_window += now() - due <= WINDOW;
  }
  return unused;
}

int main(int argc, char **argv) {
  if (argc != 3)
    return 2;
  int count = atoi(argv[1]);
  frames = atoi(argv[2]) * SECOND / FRAME;
  pthread_t threads[count];
  for (int place = 0; place < count; place++)
    pthread_create(&threads[place], NULL, send_frames, NULL);
  for (int place = 0; place < count; place++)
    pthread_join(threads[place], NULL);
  printf("%.1f %%\n", 100.0 * in_window / frames / count);
}

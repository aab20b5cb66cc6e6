/* Makes adjtimex report the microseconds in MAX_ERROR, without asking the kernel. */
#include <stdlib.h>
#include <sys/timex.h>

int adjtimex(struct timex *timex) {
    if (timex->modes != 0)
        abort();
    timex->maxerror = atol(getenv("MAX_ERROR"));
    /* chrony leaves this flag set while it is in sync. */
    timex->status = STA_UNSYNC;
    return TIME_ERROR;
}

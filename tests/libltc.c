/* libltc as a peer for the tests and benchmarks, at 48 kHz.
 *
 *   libltc decode < s16           prints each word in hex, with its first sample
 *   libltc encode NUM DEN < hex   writes u8 audio at that frame rate
 */
#include <inttypes.h>
#include <ltc.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

static void decode(void) {
    LTCDecoder *decoder = ltc_decoder_create(1920, 32);
    LTCFrameExt frame;
    short samples[4096];
    size_t count;
    for (ltc_off_t at = 0; (count = fread(samples, 2, 4096, stdin)) > 0; at += count) {
        ltc_decoder_write_s16(decoder, samples, count, at);
        while (ltc_decoder_read(decoder, &frame)) {
            uint64_t word;
            memcpy(&word, &frame.ltc, 8);
            printf("%016" PRIx64 " %lld\n", word, frame.off_start);
        }
    }
}

static void encode(double rate) {
    LTCEncoder *encoder = ltc_encoder_create(48000, rate, LTC_TV_525_60, 0);
    ltcsnd_sample_t samples[4096];
    LTCFrame frame;
    uint64_t word;
    while (scanf("%" SCNx64, &word) == 1) {
        ltc_frame_reset(&frame);
        memcpy(&frame, &word, 8);
        ltc_encoder_set_frame(encoder, &frame);
        ltc_encoder_encode_frame(encoder);
        fwrite(samples, 1, ltc_encoder_copy_buffer(encoder, samples), stdout);
    }
}

int main(int count, char **arguments) {
    if (count == 4)
        encode(atof(arguments[2]) / atof(arguments[3]));
    else
        decode();
    return 0;
}

/* Carries out the orders of test_power.py, with the settings that `icestrand firmware` wrote. */
#include "icestrand_settings.h"
#include "port.h"

enum { MOST_PIXELS = 32, RISE = 40 };

static uint8_t stored[ICESTRAND_STRANDS][5 * MOST_PIXELS];
static size_t channels[ICESTRAND_STRANDS], pixels[ICESTRAND_STRANDS];
static bool is_rising; /* each pass over a frame is brighter than the last */
static uint8_t rise;

static void pixel(void *context, uint8_t strand, uint16_t index, uint8_t *colour) {
    (void)context;
    if (is_rising && !strand && !index && rise < 255 - 2 * RISE) rise += RISE;
    memset(colour, 255, 5); /* channels that the strand lacks draw nothing */
    for (size_t at = 0; at < channels[strand]; at++)
        colour[at] = (uint8_t)(stored[strand][index * channels[strand] + at] + rise);
}

static void read_frame(icestrand_board *board) {
    board->brightness = (uint8_t)strtoul(word, NULL, 10);
    if (strcmp(next_word(), "0") != 0) board->max_milliamps = strtof(word, NULL);
    for (size_t strand = 0; strand < ICESTRAND_STRANDS; strand++) {
        if (getchar() == ' ' && ungetc(getchar(), stdin) == '-') next_word();
        else next_bytes(stored[strand], pixels[strand] * channels[strand]);
    }
}

int main(void) {
    int cs = 17;
    const icestrand_port port = {select_board, transfer, deselect, sleep_us, &cs};
    icestrand_board board;
    for (size_t kind = 0, strand = 0; kind < ICESTRAND_SETTINGS.kinds; kind++) {
        const icestrand_strands *like = &ICESTRAND_KINDS[kind];
        for (int left = like->count; left; left--, strand++) {
            channels[strand] = strchr(like->order, 'C') ? 5 : strchr(like->order, 'W') ? 4 : 3;
            pixels[strand] = like->pixels;
        }
    }
    printf("spi 0 18 19 16\n");
    icestrand_error error = icestrand_begin(&board, &ICESTRAND_SETTINGS, &port);
    while (!error) {
        printf("order\n");
        if (strcmp(next_word(), "rising") == 0) {
            is_rising = true;
        } else {
            read_frame(&board);
            rise = 0;
            error = icestrand_show_function(&board, pixel, NULL);
        }
        printf("say %s %u\n", icestrand_explain(error), (unsigned)board.retries);
    }
}

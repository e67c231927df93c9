// Drives a CXXRTL model of SimTop, as sim/engine.py describes. sim/compiler.py compiles it, and
// defines HAS_SPI, HAS_PIN_PORTS, RISING_EDGES_ONLY and TRACE as 0 or 1. sim/cxxrtl.py calls it.
#include <algorithm>
#include <cstdint>
#include <string>
#include <vector>

#include <cxxrtl/cxxrtl.h>
#if TRACE
#include <cxxrtl/cxxrtl_vcd.h>
#endif

#pragma GCC visibility push(hidden) // or every call goes through the library's symbol table
#include "model.cpp"
#pragma GCC visibility pop

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C"
#endif

namespace {

constexpr int64_t PS_PER_S = 1000000000000, NEVER = -1;
enum : uint8_t { SCK, CS_N, COPI, CIPO, FIRST_STRAND };
constexpr uint8_t FLOATING = 2, UNKNOWN = 3;
// Logic that has not come to rest after so many evaluations is oscillating.
constexpr int MAX_DELTAS = 10000;

// A port is a wire or a bare value, as the optimiser sees fit.
template <size_t Bits> const cxxrtl::value<Bits> &now(const cxxrtl::wire<Bits> &port) {
    return port.curr;
}
template <size_t Bits> const cxxrtl::value<Bits> &now(const cxxrtl::value<Bits> &port) {
    return port;
}

struct Board : cxxrtl::performer {
    cxxrtl_design::p_top top;
    const int64_t hz;
    const bool trace_spi;
    int64_t now_ps = 0;
    int64_t changed_ps = 0; // the time of the last event that could change an output
    int64_t edge_ps = 0, edge_rest = 0; // the next rising edge, in whole ps and in 1/hz of one
    int64_t fall_ps = NEVER; // the next falling edge, if the clock is high
    bool fall_changed = true; // whether the last falling edge changed anything
    uint8_t spi_levels[FIRST_STRAND] = {UNKNOWN, UNKNOWN, UNKNOWN, UNKNOWN};
    std::decay_t<decltype(now(top.p_strands))> strands;
    std::vector<int64_t> times;
    std::vector<uint8_t> pins, levels;
    int64_t failure_ps = NEVER;
    std::string failure, taken_trace;
    bool is_tracing = TRACE;
#if TRACE
    cxxrtl::debug_items signals;
    cxxrtl::vcd_writer vcd;
#endif

    Board(int64_t hz, bool trace_spi) : hz(hz), trace_spi(trace_spi) {
        declare_signals();
        edge_ps = PS_PER_S / hz;
        edge_rest = PS_PER_S % hz;
        top.p_locked.set(true);
        top.p_cs__n.set(true);
        top.step(this);
        strands = now(top.p_strands).bit_not();
        settle();
        note_spi(SCK, 0);
        note_spi(CS_N, 1);
        note_spi(COPI, 0);
        note_spi(CIPO, cipo());
    }

    virtual ~Board() = default;

    void declare_signals() {
#if TRACE
        top.debug_info(&signals, nullptr, "top ");
        vcd.timescale(1, "ps");
        for (const auto &signal : signals.table) {
            // Spaces separate scopes. GTKWave needs a field's name escaped, as in \payload.data.
            std::string name = signal.first;
            size_t leaf = name.rfind(' ') + 1;
            if (name.find('.', leaf) != std::string::npos)
                name.insert(leaf, "\\");
            for (const auto &part : signal.second)
                if (part.type != cxxrtl::debug_item::MEMORY && part.width > 0)
                    vcd.add(name, part, signal.second.size() > 1);
        }
#endif
    }

    void on_check(cxxrtl::flavor kind, bool holds, const cxxrtl::lazy_fmt &message,
                  const cxxrtl::metadata_map &) override {
        if (!holds && kind != cxxrtl::flavor::COVER)
            fail(message());
    }

    void fail(const std::string &message) {
        if (failure_ps == NEVER) {
            failure_ps = now_ps;
            failure = message;
        }
    }

    // The model works out its outputs from the registers as they were before each evaluation,
    // so what `watch` finds dates from `changed_ps`.
    bool step() {
        top.eval(this);
        if (RISING_EDGES_ONLY)
            watch();
        return top.commit();
    }

    // Evaluate until nothing changes, and return whether anything did.
    bool settle() {
        int deltas = 0;
        while (failure_ps == NEVER && step())
            if (++deltas == MAX_DELTAS)
                fail("the logic never settles");
        if (!RISING_EDGES_ONLY) {
            changed_ps = now_ps;
            watch();
        }
#if TRACE
        if (is_tracing)
            vcd.sample(now_ps);
#endif
        return deltas > 0;
    }

    void note(int64_t time_ps, uint8_t pin, uint8_t level) {
        times.push_back(time_ps);
        pins.push_back(pin);
        levels.push_back(level);
    }

    void note_spi(uint8_t pin, uint8_t level) {
        if (trace_spi && spi_levels[pin] != level)
            note(now_ps, pin, spi_levels[pin] = level);
    }

    uint8_t cipo() { return now(top.p_cipo__oe) ? now(top.p_cipo).data[0] : FLOATING; }

    void watch() {
        const auto &present = now(top.p_strands);
        for (size_t word = 0; word < present.chunks; word++)
            for (uint32_t moved = present.data[word] ^ strands.data[word]; moved; moved &= moved - 1) {
                int bit = __builtin_ctz(moved);
                note(changed_ps, FIRST_STRAND + 32 * word + bit, present.data[word] >> bit & 1);
            }
        strands = present;
    }

#if RISING_EDGES_ONLY
    // Nothing acts on a falling edge, so the model is only told that there has been one.
    bool rise() {
        top.p_clock.set(true);
        top.prev_p_clock.set(false);
        bool changed = step();
        changed_ps = now_ps;
        return changed;
    }

    void fall_by(int64_t) {}

    void set_sck(bool level) {
        top.p_sck.set(level);
        if (level || trace_spi) // the edges must stay in order of time
            step();
#if HAS_SPI
        top.prev_p_sck.set(level);
#endif
        note_spi(SCK, level);
    }
#else
    // Return whether this edge or the falling one before it changed anything.
    bool rise() {
        top.p_clock.set(true);
        fall_ps = now_ps + PS_PER_S / hz / 2;
        return settle() || fall_changed;
    }

    void fall_by(int64_t ps) {
        if (fall_ps == NEVER || fall_ps > ps)
            return;
        now_ps = fall_ps;
        fall_ps = NEVER;
        top.p_clock.set(false);
        fall_changed = settle();
    }

    void set_sck(bool level) {
        top.p_sck.set(level);
        input_moved();
        note_spi(SCK, level);
    }
#endif

    void input_moved() {
        fall_changed = true; // the next falling edge has yet to see it
        settle();
        note_spi(CIPO, cipo());
    }

    void advance(int64_t ps) {
        const int64_t end_ps = now_ps + ps, period_ps = PS_PER_S / hz, period_rest = PS_PER_S % hz;
        while (edge_ps <= end_ps) {
            fall_by(edge_ps);
            now_ps = edge_ps;
            bool changed = rise();
            note_spi(CIPO, cipo());
            if (!changed) {
                // A design that a cycle leaves unchanged stays so until an input moves.
                __int128 cycle = ((__int128)(end_ps + 1) * hz - 1) / PS_PER_S + 1;
                edge_ps = cycle * PS_PER_S / hz;
                edge_rest = cycle * PS_PER_S % hz;
                break;
            }
            edge_ps += period_ps;
            if ((edge_rest += period_rest) >= hz) {
                edge_rest -= hz;
                edge_ps++;
            }
        }
        fall_by(end_ps);
        now_ps = end_ps;
    }
};

} // namespace

EXPORT void *board_open(int64_t hz, int trace_spi) { return new Board(hz, trace_spi); }

EXPORT void board_close(Board *board) { delete board; }

EXPORT void board_advance(Board *board, int64_t ps) {
    board->advance(ps);
    board->settle();
}

EXPORT void board_select(Board *board, int selected) {
    board->top.p_cs__n.set(!selected);
    board->input_moved();
    board->note_spi(CS_N, !selected);
}

EXPORT void board_set_locked(Board *board, int locked) {
    board->top.p_locked.set(locked != 0);
    board->input_moved();
}

#if HAS_PIN_PORTS
EXPORT void board_set_pin(Board *board, int index, int level) {
    board->top.p_pins__in.set_bit(index, level);
    board->input_moved();
}

EXPORT int board_get_pin(Board *board, int index) { return now(board->top.p_pins__out).bit(index); }
#else
EXPORT void board_set_pin(Board *, int, int) {}

EXPORT int board_get_pin(Board *, int) { return 0; }
#endif

EXPORT void board_shift(Board *board, const uint8_t *data, uint8_t *reply, int64_t bits,
                        int64_t half_ps) {
    for (int64_t bit = 0; bit < bits; bit++) {
        bool level = data[bit / 8] >> (7 - bit % 8) & 1;
        board->top.p_copi.set(level);
        if (!RISING_EDGES_ONLY)
            board->input_moved();
        board->note_spi(COPI, level);
        board->advance(half_ps);
        reply[bit / 8] |= (board->cipo() != 0) << (7 - bit % 8);
        board->set_sck(true);
        board->advance(half_ps);
        board->set_sck(false);
    }
    board->settle();
}

EXPORT int64_t board_count_edges(Board *board) { return board->times.size(); }

EXPORT void board_take_edges(Board *board, int64_t *times, uint8_t *pins, uint8_t *levels) {
    std::copy(board->times.begin(), board->times.end(), times);
    std::copy(board->pins.begin(), board->pins.end(), pins);
    std::copy(board->levels.begin(), board->levels.end(), levels);
    board->times.clear();
    board->pins.clear();
    board->levels.clear();
}

EXPORT int64_t board_failure_ps(Board *board) { return board->failure_ps; }

EXPORT const char *board_failure(Board *board) { return board->failure.c_str(); }

// Return the VCD text since the last call. It is valid until the next.
EXPORT const char *board_take_trace(Board *board) {
    board->taken_trace.clear();
#if TRACE
    board->taken_trace.swap(board->vcd.buffer);
#endif
    return board->taken_trace.c_str();
}

EXPORT void board_stop_trace(Board *board) { board->is_tracing = false; }

// Reading the caller's values, and writing a fill among them.
#include <cmath>
#include <cstring>
#include <limits>

#include "core/binding.hpp"
#include "engine/scene.hpp"

namespace inpaint {
namespace {

// The extremes of each channel. Many pixels are laid side by side, so that the loops vectorise.
template <class T>
class Extremes {
  public:
    explicit Extremes(Size channels)
        : channels_(channels),
          low_(channels * kSideBySide, kHighest),
          high_(channels * kSideBySide, kLowest) {}

    void add(const T* values, Size count) {
        constexpr int kAtOnce = 4;
        const Size block = length(low_);
        for (; count >= kAtOnce * block; count -= kAtOnce * block, values += kAtOnce * block)
            add_blocks<kAtOnce>(values, block);
        for (; count > 0; count -= block, values += block)
            add_blocks<1>(values, std::min(count, block));
    }

    void write(Span<double> bounds) const {
        for (Size c = 0; c < channels_; ++c) {
            T low = kHighest;
            T high = kLowest;
            for (Size k = c; k < length(low_); k += channels_) {
                low = std::min(low, low_[k]);
                high = std::max(high, high_[k]);
            }
            bounds(0, c) = low <= high ? low : HUGE_VAL;
            bounds(1, c) = low <= high ? high : -HUGE_VAL;
        }
    }

  private:
    template <int kCount>
    void add_blocks(const T* __restrict from, Size block) {
        T* __restrict low = low_.data();
        T* __restrict high = high_.data();
        for (Size k = 0; k < block; ++k) {
            T least = low[k];
            T most = high[k];
            for (int j = 0; j < kCount; ++j) {
                T value = from[j * block + k];
                if constexpr (!std::is_integral_v<T>)
                    value += 0 * value;  // an infinity becomes NaN
                least = value < least ? value : least;
                most = value > most ? value : most;
            }
            low[k] = least;
            high[k] = most;
        }
    }

    static constexpr Size kSideBySide = 64;
    static constexpr T kLowest = std::numeric_limits<T>::lowest();
    static constexpr T kHighest = std::numeric_limits<T>::max();
    Size channels_;
    std::vector<T> low_;
    std::vector<T> high_;
};

// Writes the least and the greatest finite value of each channel, among the pixels that are not
// `unused`. A channel without one gets (∞, −∞).
void known_range(Values values, In<std::uint8_t> unused, Span<double> bounds) {
    require(unused.size() == values.bytes.rows && bounds.rows == 2 &&
            bounds.width == values.channels);
    values.visit([=](auto typed) {
        Extremes<std::decay_t<decltype(typed[0])>> extremes(typed.width);
        const auto next = [=](Size from, int flag) {
            const void* found = std::memchr(unused.data + from, flag, unused.size() - from);
            return found == nullptr ? unused.size()
                                    : static_cast<const std::uint8_t*>(found) - unused.data;
        };
        for (Size start = next(0, 0); start < unused.size();) {
            const Size stop = next(start, 1);
            extremes.add(typed.row(start), (stop - start) * typed.width);
            start = next(stop, 0);
        }
        extremes.write(bounds);
    });
}

// Clips each channel to its `bounds`, and rounds. Returns whether every value was finite.
template <class T>
bool quantise(In<double> fill, In<double> bounds, Span<T> out) {
    require(out.size() == fill.size() && bounds.rows == 2 && bounds.width == fill.width);
    constexpr double kRounder = 6755399441055744.0;  // 1.5 · 2^52, beside which no fraction is left
    // The bounds of many pixels are laid side by side, so that the loop vectorises.
    const Size block = std::min<Size>(fill.rows, 64) * fill.width;
    std::vector<double> lows(block);
    std::vector<double> highs(block);
    for (Size k = 0; k < block; ++k) {
        lows[k] = std::max<double>(bounds(0, k % fill.width), std::numeric_limits<T>::lowest());
        highs[k] = std::min<double>(bounds(1, k % fill.width), std::numeric_limits<T>::max());
    }
    const double* const low = lows.data();
    const double* const high = highs.data();
    Size faults = 0;
    for (Size first = 0; first < fill.size(); first += block) {
        const double* const from = fill.data + first;
        T* __restrict const to = out.data + first;
        for (Size k = 0, count = std::min(block, fill.size() - first); k < count; ++k) {
            faults += static_cast<Size>(0 * from[k] != 0);
            const double raised = from[k] > low[k] ? from[k] : low[k];
            const double value = raised < high[k] ? raised : high[k];
            to[k] = static_cast<T>(std::is_integral_v<T> ? value + kRounder - kRounder : value);
        }
    }
    return faults == 0;
}

// Copies the rows of `fill`, one after another, into these ranges of rows of `image`.
void paste_runs(In<std::uint8_t> fill, Runs rows, Span<std::uint8_t> image) {
    rows.check();
    require(fill.width == image.width);
    Size done = 0;
    for (Size k = 0; k < rows.count(); ++k) {
        const Size count = rows.stop[k] - rows.start[k];
        require_within({rows.start[k], rows.stop[k]}, image.rows);
        require(done + count <= fill.rows);
        std::memcpy(image.row(rows.start[k]), fill.row(done), count * fill.width);
        done += count;
    }
}

// The pixels of some runs that are absent or excluded, or known but not finite.
RunList::Arrays unusable_pixels(Scene scene, Runs runs) {
    scene.check();
    runs.check();
    RunList found;
    scene.values.visit([&](auto values) {
        const auto is_unusable = [&](Size row) {
            if (scene.masked[row]) return false;
            const auto finite = [](double value) { return std::abs(value) < HUGE_VAL; };
            return !scene.is_known(row) ||
                   !std::all_of(values.row(row), values.row(row + 1), finite);
        };
        // The usual answer, by a loop that vectorises.
        const auto is_surely_usable = [&](Size first, Size count) {
            if (!scene.excluded.empty() || values.width != 1) return false;
            const auto* const masked = reinterpret_cast<const std::uint8_t*>(scene.masked.data);
            int faults = 0;
            for (Size row = first; row < first + count; ++row)
                faults |= static_cast<int>(0 * values[row] != 0) & (masked[row] ^ 1);
            return faults == 0;
        };
        for (Size k = 0; k < runs.count(); ++k) {
            Size sound = runs.start[k];  // the end of the last pixel that could be used
            const auto close = [&](Size pixel) {
                if (sound < pixel) found.add(sound, pixel);
                sound = pixel + 1;
            };
            scene.parts({runs.start[k], runs.stop[k]}, [&](Range pixels, Size row) {
                if (is_surely_usable(row, pixels.stop - pixels.start)) {
                    close(pixels.start);
                    sound = pixels.stop;
                    return;
                }
                for (Size pixel = pixels.start; pixel < pixels.stop; ++pixel) {
                    if (!is_unusable(row++)) close(pixel);
                }
            });
            close(runs.stop[k]);
        }
    });
    return found.release();
}

template <class... Types>
void bind_quantise(Module& module) {
    (bind(module, "quantise", quantise<Types>), ...);
}

}  // namespace

void bind_values(Module& module) {
    bind(module, "known_range", known_range);
    bind_quantise<std::uint8_t, double, float, std::uint16_t, std::int16_t, std::int32_t>(module);
    bind(module, "paste_runs", paste_runs);
    bind(module, "unusable_pixels", unusable_pixels);
}

}  // namespace inpaint

// Several numbers in vector registers. All vector code is behind this one type.
#pragma once

#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#if defined(__AVX2__)
#include <immintrin.h>
#elif defined(__SSE2__)
#include <emmintrin.h>
#endif

#include "core/span.hpp"

namespace inpaint {

#if defined(__AVX2__)
constexpr int kRegisterBytes = 32;
#else
constexpr int kRegisterBytes = 16;
#endif

// N numbers, in as many registers as they need. A compiler that is left to split a vector that is
// too wide for the processor makes code three times as slow.
template <class T, int N>
struct Pack {
    static constexpr int kBytes = std::min<int>(N * sizeof(T), kRegisterBytes);
    static constexpr int kPerRegister = kBytes / sizeof(T);
    static constexpr int kRegisters = N / kPerRegister;
    // NOLINTNEXTLINE(modernize-use-using): an alias would drop the attributes
    typedef T Register __attribute__((vector_size(kBytes), aligned(sizeof(T))));

    Register part[kRegisters];

    Pack() = default;
    Pack(T value) {  // NOLINT(google-explicit-constructor): a number stands for a full pack
        for (int k = 0; k < kRegisters; ++k) part[k] = value - Register{};
    }

    // Register by register: a copy of the whole would go through memory, in halves.
    static Pack load(const T* from) {
        Pack result;
        for (int k = 0; k < kRegisters; ++k)
            result.part[k] = reinterpret_cast<const Register*>(from)[k];
        return result;
    }
    void store(T* to) const {
        for (int k = 0; k < kRegisters; ++k) reinterpret_cast<Register*>(to)[k] = part[k];
    }
    template <class Other>
    Pack<Other, N> as() const {
        T from[N];
        Other to[N];
        store(from);
        for (int k = 0; k < N; ++k) to[k] = static_cast<Other>(from[k]);
        return Pack<Other, N>::load(to);
    }
    T operator[](int lane) const { return part[lane / kPerRegister][lane % kPerRegister]; }

#define INPAINT_LANEWISE(expression)                                    \
    Pack result;                                                        \
    for (int k = 0; k < kRegisters; ++k) result.part[k] = (expression); \
    return result

    friend Pack operator+(Pack a, Pack b) { INPAINT_LANEWISE(a.part[k] + b.part[k]); }
    friend Pack operator-(Pack a, Pack b) { INPAINT_LANEWISE(a.part[k] - b.part[k]); }
    friend Pack operator*(Pack a, Pack b) { INPAINT_LANEWISE(a.part[k] * b.part[k]); }
    friend Pack operator/(Pack a, Pack b) { INPAINT_LANEWISE(a.part[k] / b.part[k]); }
    friend Pack operator-(Pack a) { INPAINT_LANEWISE(-a.part[k]); }
    friend Pack max(Pack a, Pack b) {
        INPAINT_LANEWISE(a.part[k] > b.part[k] ? a.part[k] : b.part[k]);
    }
    friend Pack min(Pack a, Pack b) {
        INPAINT_LANEWISE(a.part[k] < b.part[k] ? a.part[k] : b.part[k]);
    }
    friend Pack abs(Pack a) { return max(a, -a); }
    friend Pack sqrt(Pack a) { INPAINT_LANEWISE(root(a.part[k])); }

    // One over the root, to three digits at least.
    friend Pack rough_reciprocal_root(Pack a) {
#if defined(__AVX2__)
        if constexpr (kBytes == 32 && sizeof(T) == 4) {
            INPAINT_LANEWISE(_mm256_rsqrt_ps(a.part[k]));
        }
#endif
        return T{1} / sqrt(a);
    }

    // Takes `value` where `condition` is positive. The other lanes may hold anything, even NaN.
    friend Pack where(Pack condition, Pack value, Pack otherwise) {
        INPAINT_LANEWISE(condition.part[k] > 0 ? value.part[k] : otherwise.part[k]);
    }
    friend Pack where(Pack condition, Pack value) { return where(condition, value, T{0}); }
#undef INPAINT_LANEWISE

    [[gnu::always_inline]] Pack& operator+=(Pack other) {
        for (int k = 0; k < kRegisters; ++k) part[k] += other.part[k];
        return *this;
    }
    [[gnu::always_inline]] Pack& operator-=(Pack other) {
        for (int k = 0; k < kRegisters; ++k) part[k] -= other.part[k];
        return *this;
    }

    friend T total(Pack a) {
        T lanes[N];
        std::memcpy(lanes, &a, sizeof lanes);
        for (int half = N / 2; half > 0; half /= 2) {
            for (int k = 0; k < half; ++k) lanes[k] += lanes[k + half];
        }
        return lanes[0];
    }
    // A bit for each lane in which a > b.
    friend unsigned bits_above(Pack a, Pack b) {
        unsigned bits = 0;
#if defined(__AVX2__)
        if constexpr (kBytes == 32 && sizeof(T) == 8) {
            for (int k = 0; k < kRegisters; ++k)
                bits |= _mm256_movemask_pd(_mm256_cmp_pd(a.part[k], b.part[k], _CMP_GT_OQ))
                        << 4 * k;
            return bits;
        }
#endif
        for (int k = 0; k < N; ++k) bits |= static_cast<unsigned>(a[k] > b[k]) << k;
        return bits;
    }
    friend T largest(Pack a) {
        T most = a[0];
        for (int k = 1; k < N; ++k) most = std::max(most, a[k]);
        return most;
    }

  private:
    static Register root(Register values) {
#if defined(__AVX2__)
        if constexpr (kBytes == 32 && sizeof(T) == 4) return _mm256_sqrt_ps(values);
        if constexpr (kBytes == 32 && sizeof(T) == 8) return _mm256_sqrt_pd(values);
#endif
#if defined(__SSE2__)
        if constexpr (kBytes == 16 && sizeof(T) == 4) return _mm_sqrt_ps(values);
        if constexpr (kBytes == 16 && sizeof(T) == 8) return _mm_sqrt_pd(values);
#endif
        for (int k = 0; k < kPerRegister; ++k) values[k] = std::sqrt(values[k]);
        return values;
    }
};

// The first, third, … of sixteen numbers.
inline Pack<float, 8> every_other(const float* from) {
    Pack<float, 8> result;
#if defined(__AVX2__)
    const __m256 mixed = _mm256_shuffle_ps(_mm256_loadu_ps(from), _mm256_loadu_ps(from + 8), 0x88);
    result.part[0] = _mm256_castpd_ps(_mm256_permute4x64_pd(_mm256_castps_pd(mixed), 0xD8));
#else
    for (Size k = 0; k < 8; ++k) result.part[k / 4][k % 4] = from[2 * k];
#endif
    return result;
}

// a₀, b₀, a₁, b₁, …
inline Pack<float, 8> interleaved(Pack<float, 4> a, Pack<float, 4> b) {
    Pack<float, 8> result;
#if defined(__AVX2__)
    result.part[0] = _mm256_set_m128(_mm_unpackhi_ps(a.part[0], b.part[0]),
                                     _mm_unpacklo_ps(a.part[0], b.part[0]));
#else
    result.part[0] = Pack<float, 4>::Register{a[0], b[0], a[1], b[1]};
    result.part[1] = Pack<float, 4>::Register{a[2], b[2], a[3], b[3]};
#endif
    return result;
}

// Eight pixels of three bytes, as one pack for each colour.
inline std::array<Pack<float, 8>, 3> split_colours(const std::uint8_t* from) {
    std::array<Pack<float, 8>, 3> colours;
#if defined(__AVX2__)
    const auto half = [](const std::uint8_t* at) {
        return _mm_loadu_si128(reinterpret_cast<const __m128i*>(at));
    };
    const __m256i bytes = _mm256_set_m128i(half(from + 8), half(from));
    const __m256i reds = _mm256_setr_epi32(0, 3, 6, 9, 4, 7, 10, 13);
    constexpr int kZeros = -256;  // for the upper bytes of a number
    for (int c = 0; c < 3; ++c) {
        const __m256i chosen = _mm256_add_epi32(reds, _mm256_set1_epi32(kZeros + c));
        colours[c].part[0] = _mm256_cvtepi32_ps(_mm256_shuffle_epi8(bytes, chosen));
    }
#else
    for (int k = 0; k < 24; ++k) colours[k % 3].part[k / 12][k / 3 % 4] = from[k];
#endif
    return colours;
}

// The total of each of four packs.
inline Pack<double, 4> totals(const std::array<Pack<double, 4>, 4>& packs) {
#if defined(__AVX2__)
    const __m256d first = _mm256_hadd_pd(packs[0].part[0], packs[1].part[0]);
    const __m256d second = _mm256_hadd_pd(packs[2].part[0], packs[3].part[0]);
    Pack<double, 4> result;
    result.part[0] =
        _mm256_permute2f128_pd(first, second, 0x21) + _mm256_blend_pd(first, second, 0xC);
    return result;
#else
    const double sums[] = {total(packs[0]), total(packs[1]), total(packs[2]), total(packs[3])};
    return Pack<double, 4>::load(sums);
#endif
}

inline double total(double value) { return value; }

// Four channels of one node. With these, colour costs little more than grey.
constexpr int kLanes = 4;
using Lanes = Pack<double, kLanes>;

// An array's numbers, taken one or four at a time.
template <class V, class T>
V* as(Span<T> values) {
    return reinterpret_cast<V*>(values.data);
}
template <class V, class T>
const V* as(In<T> values) {
    return reinterpret_cast<const V*>(values.data);
}

// Calls `body` with a zero of the type of one row: a number for grey, or else lanes.
template <class Body>
auto by_lanes(Size width, Body body) {
    if (width == 1) return body(0.0);
    require(width == kLanes, "a vector must have one lane or four");
    return body(Lanes(0.0));
}

}  // namespace inpaint

/* One vector of doubles, as wide as the instruction set being compiled for, and what C's operators lack for it.
   No operation mixes lanes, so a lane's result never depends on its neighbours. */
#ifndef FDX_SIMD_H
#define FDX_SIMD_H

/* Rounding by adding and subtracting a constant, and every test for NaN or infinity, would be optimised away. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "fdx gives wrong prices under -ffast-math, -Ofast, -fassociative-math or -ffinite-math-only: remove the flag"
#endif

#include <math.h>
#include <stddef.h>
#include <stdint.h>
#if defined(__x86_64__)
#include <immintrin.h>
#endif

#if defined(__AVX512F__)
#define LANES 8
#define NATIVE(name) _mm512_##name##_pd
#elif defined(__AVX2__)
#define LANES 4
#define NATIVE(name) _mm256_##name##_pd
#elif defined(__x86_64__)
#define LANES 2
#define NATIVE(name) _mm_##name##_pd
#else
#define LANES 2
#endif

#define INLINE static inline __attribute__((always_inline))
#define UNROLLED _Pragma("GCC unroll 8")
#define EACH_LANE(expression) vec r = {0}; UNROLLED for (int i = 0; i < LANES; i++) r[i] = (expression); return r

typedef double vec __attribute__((vector_size(8 * LANES), may_alias));
typedef int64_t mask __attribute__((vector_size(8 * LANES), may_alias));
typedef uint64_t vec_bits __attribute__((vector_size(8 * LANES)));

INLINE vec splat(double x) { return x - (vec){0}; }
INLINE double lane(vec v, int i) { return v[i]; }
INLINE void set_lane(vec *v, int i, double x) { ((double *)v)[i] = x; }
INLINE vec load(const double *p) { vec v; __builtin_memcpy(&v, p, sizeof v); return v; }
INLINE void store(double *p, vec v) { __builtin_memcpy(p, &v, sizeof v); }

/* From each lane's own node of a [node][lane] array. `index` holds whole numbers. */
INLINE vec gather(const vec *nodes, vec index) {
#if defined(__AVX512F__)
    return _mm512_i32gather_pd(_mm512_cvttpd_epi32(8 * index + (vec){0, 1, 2, 3, 4, 5, 6, 7}), nodes, 8);
#else
    EACH_LANE(((const double *)(nodes + (ptrdiff_t)index[i]))[i]);
#endif
}

INLINE mask less(vec a, vec b) { return (mask)(a < b); }
INLINE mask differs(vec a, vec b) { return (mask)(a != b); }
INLINE vec where(mask m, vec a, vec b) { return (vec)((m & (mask)a) | (~m & (mask)b)); }
INLINE vec vabs(vec a) { return (vec)((mask)a & INT64_MAX); }
#if defined(__AVX512F__)
INLINE int any_lane(mask m) { return _mm512_test_epi64_mask((__m512i)m, (__m512i)m) != 0; }
#elif defined(NATIVE)
INLINE int any_lane(mask m) { return NATIVE(movemask)((vec)m) != 0; }
#else
INLINE int any_lane(mask m) { int64_t r = 0; for (int i = 0; i < LANES; i++) r |= m[i]; return r != 0; }
#endif

#ifdef NATIVE
INLINE vec vmax(vec a, vec b) { return NATIVE(max)(a, b); }
INLINE vec vmin(vec a, vec b) { return NATIVE(min)(a, b); }
INLINE vec vsqrt(vec a) { return NATIVE(sqrt)(a); }
#else
INLINE vec vmax(vec a, vec b) { return where(less(b, a), a, b); }
INLINE vec vmin(vec a, vec b) { return where(less(a, b), a, b); }
INLINE vec vsqrt(vec a) { EACH_LANE(sqrt(a[i])); }
#endif

/* a * b + c, in one rounding where the instruction set has that. */
#if defined(__FMA__)
INLINE vec madd(vec a, vec b, vec c) { return NATIVE(fmadd)(a, b, c); }
#else
INLINE vec madd(vec a, vec b, vec c) { return a * b + c; }
#endif

/* x < y ? a : b, and x == y ? a : b */
#if defined(__AVX512F__)
#define CHOOSE(test, predicate) _mm512_mask_mov_pd(b, _mm512_cmp_pd_mask(x, y, predicate), a)
#elif defined(__AVX2__)
INLINE vec blend(vec m, vec a, vec b) { /* to the intrinsic, GCC would add a comparison */
    vec chosen;
    __asm__("vblendvpd %3, %2, %1, %0" : "=x"(chosen) : "x"(b), "xm"(a), "x"(m));
    return chosen;
}
#define CHOOSE(test, predicate) blend(_mm256_cmp_pd(x, y, predicate), a, b)
#else
#define CHOOSE(test, predicate) where((mask)(test), a, b)
#endif
INLINE vec if_less(vec x, vec y, vec a, vec b) { return CHOOSE(x < y, _CMP_LT_OQ); }
INLINE vec if_equal(vec x, vec y, vec a, vec b) { return CHOOSE(x == y, _CMP_EQ_OQ); }

/* Places are one node for each lane of a [node][lane] array.
   `step_up_unless_less` moves those where x >= y by some nodes. */
typedef mask places;
#if defined(__AVX512F__)
INLINE places places_at(ptrdiff_t node) { return (places){0, 1, 2, 3, 4, 5, 6, 7} + 8 * node; }
INLINE places step_up_unless_less(places p, int nodes, vec x, vec y) {
    __mmask8 moved = _mm512_cmp_pd_mask(y, x, _CMP_LE_OQ);
    return (places)_mm512_mask_add_epi64((__m512i)p, moved, (__m512i)p, _mm512_set1_epi64(8 * nodes));
}
INLINE vec pick(const vec *nodes, places p) { return _mm512_i64gather_pd((__m512i)p, nodes, 8); }
INLINE void put(vec *nodes, places p, vec v) { _mm512_i64scatter_pd(nodes, (__m512i)p, v, 8); }
#else
INLINE places places_at(ptrdiff_t node) { return (places){0} + node; }
INLINE places step_up_unless_less(places p, int nodes, vec x, vec y) { return p + (nodes & (places)(x >= y)); }
INLINE vec pick(const vec *nodes, places p) { EACH_LANE(((const double *)(nodes + p[i]))[i]); }
INLINE void put(vec *nodes, places p, vec v) {
    UNROLLED for (int i = 0; i < LANES; i++) set_lane(nodes + p[i], i, v[i]);
}
#endif

/* Adding 1.5 * 2^52 leaves the nearest integer in the low bits. */
#define ROUNDER 6755399441055744.0
INLINE vec vround(vec x) { return (x + ROUNDER) - ROUNDER; }
INLINE vec vfloor(vec x) { vec r = vround(x); return if_less(x, r, r - 1.0, r); }
INLINE vec vceil(vec x) { vec r = vround(x); return if_less(r, x, r + 1.0, r); }

/* For the bounds of a loop that serves all lanes. */
#if defined(__AVX512F__)
INLINE double least_lane(vec v) { return _mm512_reduce_min_pd(v); }
#else
INLINE double least_lane(vec v) {
    double least = v[0];
    UNROLLED for (int i = 1; i < LANES; i++) least = v[i] < least ? v[i] : least;
    return least;
}
#endif
INLINE double greatest_lane(vec v) { return -least_lane(-v); }

/* exp(x) = 2^k exp(r) with |r| <= ln(2) / 2 and a Taylor series for exp(r). x is held within +-700. */
INLINE vec vexp(vec x) {
    x = vmin(splat(700), vmax(splat(-700), x));
    vec shifted = madd(x, splat(1.4426950408889634), splat(ROUNDER)), k = shifted - ROUNDER;
    vec r = madd(k, splat(-1.9082149292705877e-10), madd(k, splat(-0.6931471803691238), x));
    vec r2 = r * r, r4 = r2 * r2;
#define PAIR(a, b) madd(r, splat(1 / b), splat(1 / a))
    vec low = madd(r2, PAIR(24., 120.), PAIR(2., 6.));
    vec middle = madd(r2, PAIR(40320., 362880.), PAIR(720., 5040.));
    vec high = madd(r2, PAIR(479001600., 6227020800.), PAIR(3628800., 39916800.));
#undef PAIR
    vec sum = 1.0 + madd(r2, madd(r4, madd(r4, high, middle), low), r);
    return (vec)((vec_bits)sum + ((vec_bits)shifted << 52));
}

/* ln(x) = k ln(2) + 2 atanh((m - 1) / (m + 1)) with m within sqrt(2) of 1, for a normal positive x. */
INLINE vec vlog(vec x) {
    vec_bits exponent = ((vec_bits)x + 0x00095f619980c433ull) >> 52;
    vec m = (vec)((vec_bits)x - ((exponent - 1023) << 52));
    vec k = (vec)(exponent + (vec_bits)splat(ROUNDER)) - (ROUNDER + 1023);
    vec s = (m - 1.0) / (m + 1.0), s2 = s * s, sum = splat(2.0 / 21);
#pragma GCC unroll 10
    for (int i = 19; i > 0; i -= 2) sum = madd(sum, s2, splat(2.0 / i));
    return madd(k, splat(0.6931471805599453), s * sum);
}

/* The power of two that takes a normal x into [1, 2) in size. */
INLINE vec unscaler(vec x) { return (vec)((0x7feull << 52) - ((vec_bits)x & (0x7ffull << 52))); }

/* Values decay towards zero far from the money, and denormal arithmetic is a hundred times slower.
   flush_denormals returns the caller's floating-point mode, for restore_mode. */
#if defined(__x86_64__)
INLINE uint64_t flush_denormals(void) { uint64_t mode = _mm_getcsr(); _mm_setcsr(0x9fc0); return mode; }
INLINE void restore_mode(uint64_t mode) { _mm_setcsr((unsigned)mode); }
#elif defined(__aarch64__)
INLINE void restore_mode(uint64_t mode) { __asm__ volatile("msr fpcr, %0" : : "r"(mode)); }
INLINE uint64_t flush_denormals(void) {
    uint64_t mode;
    __asm__ volatile("mrs %0, fpcr" : "=r"(mode));
    restore_mode(1 << 24);
    return mode;
}
#else
INLINE uint64_t flush_denormals(void) { return 0; }
INLINE void restore_mode(uint64_t mode) { (void)mode; }
#endif

#endif

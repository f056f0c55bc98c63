/* The operations that do mix lanes. They serve a plane, whose lanes are neighbouring lines of one grid. They only move
   numbers, so results do not depend on how many lanes there are. */
#ifndef FDX_LANES_H
#define FDX_LANES_H

#include "simd.h"

#if LANES == 8
#define FROM(k) k, k + 1, k + 2, k + 3, k + 4, k + 5, k + 6, k + 7
#define ZIP(k) k, k + 8, k + 1, k + 9, k + 2, k + 10, k + 3, k + 11
#elif LANES == 4
#define FROM(k) k, k + 1, k + 2, k + 3
#define ZIP(k) k, k + 4, k + 1, k + 5
#else
#define FROM(k) k, k + 1
#define ZIP(k) k, k + 2
#endif

#if defined(__clang__)
#define PICK(a, b, ...) __builtin_shufflevector(a, b, __VA_ARGS__)
#else
#define PICK(a, b, ...) __builtin_shuffle(a, b, (mask){__VA_ARGS__})
#endif

/* Of three vectors that lie end to end: for each lane of the middle one, the five lanes around it. */
INLINE void neighbours(vec before, vec own, vec after, vec *five) {
    five[0] = PICK(before, own, FROM(LANES - 2));
    five[1] = PICK(before, own, FROM(LANES - 1));
    five[2] = own;
    five[3] = PICK(own, after, FROM(1));
    five[4] = PICK(own, after, FROM(2));
}

/* Of LANES vectors. Each round shuffles them as one shuffles a pack of cards. `out` may be `rows`. */
INLINE void transpose(const vec *rows, vec *out) {
    vec now[LANES], next[LANES];
#pragma GCC unroll 8
    for (int i = 0; i < LANES; i++) now[i] = rows[i];
#pragma GCC unroll 3
    for (int round = 1; round < LANES; round *= 2) {
#pragma GCC unroll 4
        for (int i = 0; i < LANES / 2; i++) {
            next[2 * i] = PICK(now[i], now[i + LANES / 2], ZIP(0));
            next[2 * i + 1] = PICK(now[i], now[i + LANES / 2], ZIP(LANES / 2));
        }
#pragma GCC unroll 8
        for (int i = 0; i < LANES; i++) now[i] = next[i];
    }
#pragma GCC unroll 8
    for (int i = 0; i < LANES; i++) out[i] = now[i];
}

#endif

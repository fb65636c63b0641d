#include <stdio.h>

#include "binmix_kernels.h"

int main(void) {
    double G[6];
    binmix_smoothed_derivatives(1.5, -0.2, G);
    printf("G_3 = %.12f\n", G[3]);

    const double weights[] = {0.5, 0.5}, coef[] = {1, -2, 3, 1}, intercept[] = {-0.2, 0.5};
    double moments[BINMIX_N_MOMENTS(2)], unrolled[BINMIX_N_MOMENTS(2)];
    binmix_moments(2, 2, weights, coef, intercept, moments);
    binmix_moments_d2_k2(weights, coef, intercept, unrolled);
    printf("M1[0] = %.12f, unrolled %.12f\n", moments[0], unrolled[0]);
    return 0;
}

/* Calls through fdx.h with a workspace that is dirty and misaligned, and prints what comes back. */
#include <fdx.h>

static long allocations;

#if defined(__GLIBC__)
void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
static _Thread_local int counting;
void *malloc(size_t size) { allocations += counting; return __libc_malloc(size); }
void *calloc(size_t count, size_t size) { allocations += counting; return __libc_calloc(count, size); }
void *realloc(void *old, size_t size) { allocations += counting; return __libc_realloc(old, size); }
#else
static int counting;
#endif

int main(void) {
    Py_Initialize();
    const fdx_api *fdx = fdx_import();
    if (!fdx) return PyErr_Print(), 1;
    size_t size = fdx->workspace_size(), small = fdx->solver_workspace_size(3);
    char *workspace = (char *)memset(malloc(size + 1), 0xff, size + 1) + 1;

    fdx_vanilla call = {.kind = FDX_CALL, .exercise = FDX_EUROPEAN, .strike = 95, .expiry = 2,
                        .spot = 100, .vol = 0.3, .rate = 0.04, .div_yield = 0.01, .tol = 1e-6};
    double lower[] = {0, -1, -2}, diagonal[] = {4, 4, 4}, upper[] = {-1, -0.5, 0}, known[] = {2, 5.5, 8};
    double floor[] = {0, 4, 0}, direct[3], iterated[] = {0, 0, 0};
    const char *json = "{\"type\": \"Vanilla\", \"kind\": \"call\", \"strike\": 95, \"expiry\": 2}";
    if (fdx->prepare(json, "{")) return 1;
    PyErr_Print();
    const void *prepared =
        fdx->prepare(json, "{\"type\": \"Market\", \"spot\": 100, \"rate\": 0.04, \"div_yield\": 0.01}");
    if (!prepared || fdx->prepared_workspace_size(prepared) != size) return 1;
    fdx_scenario scenario = {.spot = FDX_AS_PREPARED, .vol = 0.3, .tol = 1e-6};
    fdx_result r;
    fdx_risk risks[2];
    fdx_implied_vol vols[2];
    int sweeps;
    for (int turn = 0; turn < 3; turn++) {
        counting = turn > 0;
        if (fdx->price_vanillas(1, &call, &r, workspace, size)
            || fdx->risk_vanillas(1, &call, FDX_VEGA | FDX_YIELD_RHO, risks, workspace, size)
            || fdx->risk_prepared(prepared, 1, &scenario, FDX_VEGA | FDX_YIELD_RHO, risks + 1, workspace, size)
            || fdx->implied_vol_vanillas(1, &call, &r.price, vols, workspace, size)
            || fdx->implied_vol_prepared(prepared, 1, &scenario, &r.price, vols + 1, workspace, size)
            || fdx->solve_tridiagonal(3, lower, diagonal, upper, known, NULL, direct, workspace, small)
            || fdx->psor(3, lower, diagonal, upper, known, floor, iterated, 1.1, 1e-12, 99, &sweeps, workspace, small)
            || fdx->price_vanillas(1, &call, &r, NULL, size) != FDX_BAD_CALL)
            return 1;
    }
    counting = 0;
    fdx->release(prepared);
    printf("%.17g %.17g %.17g %.17g %.17g %d\n", r.price, r.error, r.delta, r.gamma, r.theta, r.status);
    for (fdx_risk *k = risks; k < risks + 2; k++)
        printf("%.17g %.17g %.17g %.17g %d\n", k->price, k->greeks.vega, k->greeks.yield_rho, k->errors.vega, k->status);
    printf("%.17g %.17g\n", vols[0].vol, vols[1].vol);
    printf("%d %d %d %d %d ", FDX_OK, FDX_TOL_NOT_MET, FDX_INVALID_INPUT, FDX_UNSTABLE, FDX_NOT_CONVERGED);
    printf("%d %d %d %d\n", FDX_BELOW_RANGE, FDX_ABOVE_RANGE, FDX_NOT_IDENTIFIABLE, FDX_LOWEST_ROOT);
    printf("%.17g %.17g %.17g\n", direct[0], direct[1], direct[2]);
    printf("%.17g %.17g %.17g\n", iterated[0], iterated[1], iterated[2]);
    printf("%ld\n", allocations);
    return 0;
}

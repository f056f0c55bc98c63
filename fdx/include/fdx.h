/* The C API of fdx, for C99 and C++ code that runs in a process with Python. There is nothing to link against.
 *
 *     const fdx_api *fdx = fdx_import();                  // once, with the GIL
 *     size_t size = fdx->workspace_size();
 *     void *workspace = malloc(size);                     // one for each thread
 *     fdx_result put;
 *     fdx->price_vanilla(FDX_PUT, 100, 1, FDX_AMERICAN, 100, 0.2, 0.05, 0, FDX_DEFAULT_TOL, &put, workspace, size);
 *
 * But for `prepare` and `release`, the functions of the table need no GIL and allocate nothing. One contract is an
 * exception: for a `TwoAsset` they allocate, and take the GIL themselves between marches. They leave the
 * floating-point mode as they found it. Units are Python's: years, and 0.2 for 20%.
 * A workspace needs no alignment and no initialisation, and holds nothing from one call to the next.
 * Structs and numbers never change. A later version only appends to the table.
 */
#ifndef FDX_H
#define FDX_H

#include <Python.h>
#include <stddef.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FDX_API_VERSION 2

enum { FDX_CALL = 1, FDX_PUT = -1 };
enum { FDX_EUROPEAN = 0, FDX_AMERICAN = 1 };
enum { FDX_DEFAULT_TOL = 0 };     /* as Python's tol=None */
enum { FDX_AS_PREPARED = -1000 }; /* as a spot or a vol: that of the market which was prepared */

/* What the functions return. All but the first are numbers of `fdx.Status`. */
enum {
    FDX_BAD_CALL = -1,     /* a NULL pointer, a wrong count or flag, or too small a workspace; nothing was written */
    FDX_OK = 0,
    FDX_TOL_NOT_MET = 1,   /* the work limit came first; `error` says how close the price is */
    FDX_INVALID_INPUT = 2, /* the outputs are NaN */
    FDX_UNSTABLE = 3,      /* the matrix is singular or needs pivoting; the outputs are NaN */
    FDX_NOT_CONVERGED = 5, /* an iteration ran out of turns */
    /* For an implied volatility: */
    FDX_BELOW_RANGE = 6,      /* no volatility gives so low a price */
    FDX_ABOVE_RANGE = 7,      /* or so high a price */
    FDX_NOT_IDENTIFIABLE = 8, /* a whole range of volatilities gives this price */
    FDX_LOWEST_ROOT = 9       /* a higher volatility may give it too */
};

/* Flags for `greeks`, to be joined with |. A Greek that is named is refined to its own accuracy, as in Python. */
enum {
    FDX_DELTA = 1,
    FDX_GAMMA = 2,
    FDX_THETA = 4,
    FDX_VEGA = 8,
    FDX_RHO = 16,
    FDX_YIELD_RHO = 32,
    FDX_CROSS_GAMMA = 64,
    FDX_CORRELATION_SENSITIVITY = 128,
    FDX_HAZARD_SENSITIVITY = 256,
    FDX_V0_SENSITIVITY = 512,
    FDX_KAPPA_SENSITIVITY = 1024,
    FDX_THETA_SENSITIVITY = 2048,
    FDX_SIGMA_SENSITIVITY = 4096,
    FDX_RHO_SENSITIVITY = 8192
};

typedef struct {
    int kind, exercise;
    double strike, expiry, spot, vol, rate, div_yield, tol;
} fdx_vanilla;

typedef struct {
    double price, error, delta, gamma, theta;
    int status;
} fdx_result;

/* A market for a prepared contract. `spot2` and `vol2` are the second asset's, and are not read if there is none.
   A volatility that was prepared as a curve, a surface or a model must be left FDX_AS_PREPARED. */
typedef struct {
    double spot, vol, tol, spot2, vol2;
} fdx_scenario;

/* The deltas, the gammas and theta always come with the price. The others are NaN unless they were asked for, and apply:
   those of the second line are for two assets, and those of the third for Heston. */
typedef struct {
    double delta, gamma, theta, vega, rho, yield_rho, hazard_sensitivity;
    double delta2, gamma2, cross_gamma, vega2, correlation_sensitivity;
    double v0_sensitivity, kappa_sensitivity, theta_sensitivity, sigma_sensitivity, rho_sensitivity;
} fdx_greeks;

typedef struct {
    double price, error;
    fdx_greeks greeks, errors;
    int status;
} fdx_risk;

/* For a price out of range, `lowest` and `highest` are those that can be attained. */
typedef struct {
    double vol, error, lowest, highest;
    int status;
} fdx_implied_vol;

typedef struct {
    int version;

    /* In bytes, for the functions that take vanillas. Only the pages that a grid needs are touched. */
    size_t (*workspace_size)(void);
    int (*price_vanilla)(int kind, double strike, double expiry, int exercise, double spot, double vol, double rate,
                         double div_yield, double tol, fdx_result *result, void *workspace, size_t size);
    /* Prices every row that it can, several at a time, and returns the highest status. */
    int (*price_vanillas)(size_t count, const fdx_vanilla *options, fdx_result *results, void *workspace, size_t size);
    /* `prepared` is from `prepare`, or the `address` of an `fdx.capi.Prepared` that is alive. Threads may share it. */
    int (*price_prepared)(const void *prepared, double spot, double vol, double tol, fdx_result *result,
                          void *workspace, size_t size);

    /* In bytes, for the two solvers on n unknowns. They find the u with min(matrix u - known, u - floor) = 0, or with
       matrix u = known if `floor` is NULL. Every array has n entries; lower[0] and upper[n - 1] are not read. */
    size_t (*solver_workspace_size)(size_t n);
    /* `values` may be `known`. */
    int (*solve_tridiagonal)(size_t n, const double *lower, const double *diagonal, const double *upper,
                             const double *known, const double *floor, double *values, void *workspace, size_t size);
    /* Sweeps from `values` until the 2-norm of the change is below `tol`. A relaxation of 0 is estimated from the
       matrix. `iterations` may be NULL. */
    int (*psor)(size_t n, const double *lower, const double *diagonal, const double *upper, const double *known,
                const double *floor, double *values, double relaxation, double tol, int max_iterations,
                int *iterations, void *workspace, size_t size);

    /* Version 2. Each function that takes rows works on several at a time, and returns the highest status. */

    /* In bytes, for the functions that take this contract. It is more than `workspace_size` only for a contract with
       dozens of states or a second dimension, or for a long array of them. */
    size_t (*prepared_workspace_size)(const void *prepared);
    int (*risk_vanillas)(size_t count, const fdx_vanilla *options, int greeks, fdx_risk *risks, void *workspace,
                         size_t size);
    /* One contract takes any `count` of scenarios. An array of contracts takes one for each of its rows.
       With NULL for `scenarios`, each row has the market that was prepared, and the default tolerance. */
    int (*risk_prepared)(const void *prepared, size_t count, const fdx_scenario *scenarios, int greeks,
                         fdx_risk *risks, void *workspace, size_t size);
    /* The constant volatility at which each row is worth its price. The rows' own `vol` is ignored. A prepared market
       must be on one asset, and have a number or nothing as its volatility. */
    int (*implied_vol_vanillas)(size_t count, const fdx_vanilla *options, const double *prices, fdx_implied_vol *vols,
                                void *workspace, size_t size);
    int (*implied_vol_prepared)(const void *prepared, size_t count, const fdx_scenario *scenarios,
                                const double *prices, fdx_implied_vol *vols, void *workspace, size_t size);

    /* Call these two with the GIL. `prepare` takes a contract and a market as JSON, in the form of `to_dict`. It
       returns a prepared contract that lasts until `release`, or NULL with a Python exception set. */
    const void *(*prepare)(const char *contract, const char *market);
    void (*release)(const void *prepared);
} fdx_api;

/* The table, which lasts as long as the process; or NULL with a Python exception set. Call it with the GIL. */
static inline const fdx_api *fdx_import(void) {
    PyObject *module = PyImport_ImportModule("fdx.capi");
    const fdx_api *api = module ? (const fdx_api *)PyCapsule_Import("fdx.capi._table", 0) : NULL;
    Py_XDECREF(module);
    if (api && api->version < FDX_API_VERSION) {
        PyErr_Format(PyExc_ImportError, "this code needs version %d of fdx's C API, but the installed fdx has version %d",
                     FDX_API_VERSION, api->version);
        return NULL;
    }
    return api;
}

#ifdef __cplusplus
}
#endif

#endif

/* The C API of fdx, for C99 and C++ code that runs in a process with Python. There is nothing to link against.
 *
 *     const fdx_api *fdx = fdx_import();                  // once, with the GIL
 *     size_t size = fdx->workspace_size();
 *     void *workspace = malloc(size);                     // one for each thread
 *     fdx_result put;
 *     fdx->price_vanilla(FDX_PUT, 100, 1, FDX_AMERICAN, 100, 0.2, 0.05, 0, FDX_DEFAULT_TOL, &put, workspace, size);
 *
 * The functions of the table need no GIL, allocate nothing, and leave the floating-point mode as they found it.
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

#define FDX_API_VERSION 1

enum { FDX_CALL = 1, FDX_PUT = -1 };
enum { FDX_EUROPEAN = 0, FDX_AMERICAN = 1 };
enum { FDX_DEFAULT_TOL = 0 }; /* as Python's tol=None */

/* What the functions return. All but the first are numbers of `fdx.Status`. */
enum {
    FDX_BAD_CALL = -1,     /* a NULL pointer, or too small a workspace; nothing was written */
    FDX_OK = 0,
    FDX_TOL_NOT_MET = 1,   /* the work limit came first; `error` says how close the price is */
    FDX_INVALID_INPUT = 2, /* the outputs are NaN */
    FDX_UNSTABLE = 3,      /* the matrix is singular or needs pivoting; the outputs are NaN */
    FDX_NOT_CONVERGED = 5  /* an iteration ran out of turns */
};

typedef struct {
    int kind, exercise;
    double strike, expiry, spot, vol, rate, div_yield, tol;
} fdx_vanilla;

typedef struct {
    double price, error, delta, gamma, theta;
    int status;
} fdx_result;

typedef struct {
    int version;

    /* In bytes, for the three functions that price. Only the pages that a grid needs are touched. */
    size_t (*workspace_size)(void);
    int (*price_vanilla)(int kind, double strike, double expiry, int exercise, double spot, double vol, double rate,
                         double div_yield, double tol, fdx_result *result, void *workspace, size_t size);
    /* Prices every row that it can, several at a time, and returns the highest status. */
    int (*price_vanillas)(size_t count, const fdx_vanilla *options, fdx_result *results, void *workspace, size_t size);
    /* `prepared` is the `address` of an `fdx.capi.Prepared` that is still alive. Threads may share it. */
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

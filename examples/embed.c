/* Start Python, fetch the API, give up the GIL, and price from two threads. This compiles as C and as C++:
 *
 *     cc embed.c -pthread -I "$(python -c 'import fdx; print(fdx.get_include())')" \
 *         $(python3-config --includes --ldflags --embed)
 *     ./a.out "$(command -v python)"
 */
#include <fdx.h>

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

enum { THREADS = 2, ROWS = 50 };

static const char *BARRIER = "{\"type\": \"Barrier\", \"lower\": 80, \"option\":"
                             " {\"type\": \"Vanilla\", \"kind\": \"call\", \"strike\": 100, \"expiry\": 1}}";
static const char *MARKET = "{\"type\": \"Market\", \"spot\": 100, \"rate\": 0.05}";

typedef struct {
    const fdx_api *fdx;
    const void *barrier;
    double vol;
    fdx_result puts[ROWS], barriers[ROWS];
    int failed;
} Scenario;

static void *run(void *argument) {
    Scenario *s = (Scenario *)argument;
    size_t size = s->fdx->workspace_size();
    void *workspace = malloc(size);
    for (int i = 0; i < ROWS; i++) {
        double spot = 85 + i;
        s->failed |= s->fdx->price_vanilla(FDX_PUT, 100, 1, FDX_AMERICAN, spot, s->vol, 0.05, 0, FDX_DEFAULT_TOL,
                                           &s->puts[i], workspace, size);
        s->failed |= s->fdx->price_prepared(s->barrier, spot, s->vol, 1e-5, &s->barriers[i], workspace, size);
    }
    free(workspace);
    return NULL;
}

/* Naming the interpreter makes Python find that one's packages, in a virtual environment too. */
static void start_python(const char *interpreter) {
    PyConfig config;
    PyConfig_InitPythonConfig(&config);
    PyStatus status = PyConfig_SetBytesString(&config, &config.executable, interpreter);
    if (!PyStatus_Exception(status)) status = Py_InitializeFromConfig(&config);
    PyConfig_Clear(&config);
    if (PyStatus_Exception(status)) Py_ExitStatusException(status);
}

int main(int argc, char **argv) {
    static Scenario scenarios[THREADS];
    pthread_t threads[THREADS];
    if (argc != 2) {
        fprintf(stderr, "usage: %s PATH_OF_PYTHON\n", argv[0]);
        return 2;
    }
    start_python(argv[1]);
    const fdx_api *fdx = fdx_import();
    const void *barrier = fdx ? fdx->prepare(BARRIER, MARKET) : NULL;
    if (!barrier) {
        PyErr_Print();
        return 1;
    }

    PyThreadState *python = PyEval_SaveThread();
    for (int t = 0; t < THREADS; t++) {
        scenarios[t].fdx = fdx;
        scenarios[t].barrier = barrier;
        scenarios[t].vol = 0.25 * (1 + t);
        if (pthread_create(&threads[t], NULL, run, &scenarios[t])) return 1;
    }
    for (int t = 0; t < THREADS; t++) pthread_join(threads[t], NULL);
    PyEval_RestoreThread(python);
    fdx->release(barrier);

    for (const Scenario *s = scenarios; s < scenarios + THREADS; s++) {
        if (s->failed) return 1;
        for (int i = 0; i < ROWS; i++)
            printf("%d %.17g %.17g %.17g\n", 85 + i, s->vol, s->puts[i].price, s->barriers[i].price);
    }
    return Py_FinalizeEx() ? 1 : 0;
}

/* Fits many curves in one call, and then one more in a problem that is kept. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

#include "epsade.h"

enum { CURVES = 3, POINTS = 30 };

static const char *DECAY =
    "minimize = 'sum(i in 1..len(y), (size * exp(-rate * t[i]) - y[i])^2)'\n"
    "variables = { size = [0, 10], rate = [0, 5] }";

static void check(epsade_status_t status) {
    if (status != EPSADE_STATUS_OK) {
        fprintf(stderr, "%s\n", epsade_last_error());
        exit(1);
    }
}

int main(void) {
    double t[POINTS], y[CURVES][POINTS];
    for (int i = 0; i < POINTS; i++) {
        t[i] = 0.1 * i;
        for (int curve = 0; curve < CURVES; curve++) y[curve][i] = 3 * exp(-(curve + 1) * t[i]);
    }
    epsade_problem_t *problem;
    epsade_solver_t *solver;
    epsade_data_t lists[] = {{"t", t, POINTS, 0}, {"y", y[0], POINTS, 0}};
    check(epsade_problem_parse_with_data(DECAY, lists, 2, &problem));
    check(epsade_solver_new(&solver));

    epsade_batch_t *batch;
    epsade_data_t curves = {"y", &y[0][0], CURVES, POINTS};
    check(epsade_solve_many(solver, problem, CURVES, &curves, 1, &batch));
    const double *rates = epsade_batch_column(batch, "x.rate");
    for (int curve = 0; curve < CURVES; curve++)
        printf("%s at rate %.3f\n", epsade_batch_stop(batch, curve), rates[curve]);

    epsade_result_t *result;
    check(epsade_problem_set_data(problem, "y", y[2], POINTS));
    check(epsade_solve(solver, problem, &result));
    printf("alone: %s\n", epsade_result_x(result)[1] == rates[2] ? "the same bits" : "other bits");

    epsade_result_free(result);
    epsade_batch_free(batch);
    epsade_solver_free(solver);
    epsade_problem_free(problem);
    return 0;
}

/* The microseconds of a fit of 30 points with new data, in a kept problem or in a new one. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "epsade.h"

enum { FITS = 2000, POINTS = 30 };

static const char *DECAY =
    "minimize = 'sum(i in 1..len(y), (size * exp(-rate * t[i]) + floor - y[i])^2)'\n"
    "variables = { size = [0, 10], rate = [0, 5], floor = [-2, 2] }";

int main(int count, char **words) {
    double t[POINTS], y[POINTS] = {0};
    for (int i = 0; i < POINTS; i++) t[i] = 0.15 * i;
    epsade_data_t lists[] = {{"t", t, POINTS, 0}, {"y", y, POINTS, 0}};
    epsade_problem_t *problem;
    epsade_solver_t *solver;
    if (count < 2 || epsade_solver_new(&solver) || epsade_solver_set(solver, "effort", words[1]) ||
        epsade_solver_set_threads(solver, 1) || epsade_problem_parse_with_data(DECAY, lists, 2, &problem))
        return 1;
    clock_t began = clock();
    for (int fit = 0; fit < FITS; fit++) {
        double rate = 0.5 + (double)fit / FITS;
        for (int i = 0; i < POINTS; i++) y[i] = 3 * exp(-rate * t[i]) + 0.05 * rand() / RAND_MAX;
#ifdef KEEPS_PROBLEM
        if (epsade_problem_set_data(problem, "y", y, POINTS)) return 1;
#else
        epsade_problem_free(problem);
        if (epsade_problem_parse_with_data(DECAY, lists, 2, &problem)) return 1;
#endif
        epsade_result_t *result;
        if (epsade_solve(solver, problem, &result) || fabs(epsade_result_x(result)[1] - rate) > 0.1) return 1;
        epsade_result_free(result);
    }
    printf("%f\n", 1e6 * (clock() - began) / CLOCKS_PER_SEC / FITS);
}

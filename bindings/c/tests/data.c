/* A list and a matrix as a problem's data, and a missing array. */
#include <stdio.h>

#include "epsade.h"

int main(void) {
    const char *text = "minimize = 'x * sum(i in 1..len(w), w[i] * m[i, 2])'\n"
                       "variables = { x = [0, 9] }";
    double w[] = {1, 3};
    double m[] = {1, 2, 3, 4};
    epsade_data_t data[] = {{"w", w, 2, 0}, {"m", m, 2, 2}};
    epsade_problem_t *problem = NULL;
    double x = 2;
    double value = 0;
    if (epsade_problem_parse_with_data(text, data, 2, &problem) != EPSADE_STATUS_OK) return 1;
    if (epsade_problem_evaluate(problem, 1, &x, &value) != EPSADE_STATUS_OK) return 1;
    printf("%g\n", value);
    epsade_problem_free(problem);

    data[1].values = NULL;
    if (epsade_problem_parse_with_data(text, data, 2, &problem) != EPSADE_STATUS_INPUT) return 1;
    printf("%s\n", epsade_last_error());
    return 0;
}

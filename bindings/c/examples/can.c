/* The can of least surface that holds a given volume. */
#include <epsade.h>
#include <stdio.h>

int main(void) {
    const char *can = "minimize = 'r * (r + h)'\n"
                      "constraints = ['r^2 * h >= 2']\n"
                      "variables = { r = [0.1, 5], h = [0.1, 20] }";
    epsade_problem_t *problem;
    epsade_solver_t *solver;
    epsade_result_t *result;
    if (epsade_problem_parse(can, &problem) || epsade_solver_new(&solver) ||
        epsade_solve(solver, problem, &result)) {
        fprintf(stderr, "%s\n", epsade_last_error());
        return 1;
    }
    printf("radius %.4f, slack %.4f: %s\n", epsade_result_x(result)[0],
           0.0 - epsade_result_inequalities(result)[0], epsade_result_explanation(result));
    epsade_result_free(result);
    epsade_solver_free(solver);
    epsade_problem_free(problem);
    return 0;
}

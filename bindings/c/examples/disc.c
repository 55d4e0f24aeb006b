/* Minimizes x + y over a disc in three ways, which all give the same bits. */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "epsade.h"

#define REQUIRE(condition)                                                          \
  do {                                                                              \
    if (!(condition)) {                                                             \
      fprintf(stderr, "line %d failed; last error: %s\n", __LINE__,               \
              epsade_last_error());                                                 \
      exit(1);                                                                      \
    }                                                                               \
  } while (0)
#define CHECK(call) REQUIRE((call) == EPSADE_STATUS_OK)

static const char *FORMULAS =
    "minimize = 'x + y'\n"
    "constraints = ['x * x + y * y <= r']\n"
    "[variables]\n"
    "x = [-2, 2]\n"
    "y = [-2, 2]\n"
    "[parameters]\n"
    "r = 1\n";

static int disc(void *user, size_t count, const double *columns, double *values) {
  const double r = *(const double *)user, *x = columns, *y = columns + count;
  for (size_t i = 0; i < count; i++) {
    values[i] = x[i] + y[i];
    values[count + i] = x[i] * x[i] + y[i] * y[i] - r;
  }
  return r < 0; /* Anything but 0 ends the run. */
}

static epsade_result_t *ask_and_tell(const epsade_solver_t *solver, const epsade_problem_t *problem) {
  epsade_session_t *session;
  epsade_result_t *result;
  CHECK(epsade_session_new(solver, problem, &session));
  while (!epsade_session_finished(session)) {
    uint64_t ids[16];
    double x[16 * 2], values[2];
    size_t count;
    CHECK(epsade_session_ask(session, 16, ids, x, &count));
    while (count-- > 0) { /* Any order will do. */
      CHECK(epsade_problem_evaluate(problem, 1, x + 2 * count, values));
      CHECK(epsade_session_tell(session, ids[count], values, 2));
    }
  }
  CHECK(epsade_session_result(session, &result));
  epsade_session_free(session);
  return result;
}

int main(void) {
  double r = 2, lower[] = {-2, -2}, upper[] = {2, 2};
  epsade_problem_t *formulas, *callback, *none;
  epsade_solver_t *solver;
  epsade_result_t *results[3], *failed;

  CHECK(epsade_problem_parse(FORMULAS, &formulas));
  CHECK(epsade_problem_set_parameter(formulas, "r", r));
  CHECK(epsade_problem_from_callback(2, lower, upper, NULL, 1, 0, disc, &r, &callback));
  CHECK(epsade_solver_new(&solver));
  CHECK(epsade_solver_set_seed(solver, 7));
  CHECK(epsade_solver_set_max_evals(solver, 3000));

  CHECK(epsade_solve(solver, formulas, &results[0]));
  CHECK(epsade_solve(solver, callback, &results[1]));
  results[2] = ask_and_tell(solver, formulas);
  REQUIRE(epsade_result_feasible(results[0]) && epsade_result_objective(results[0]) < -1.999999);
  REQUIRE(epsade_result_feasible(results[1]) && epsade_result_objective(results[1]) < -1.999999);
  REQUIRE(strcmp(epsade_result_json(results[2]), epsade_result_json(results[0])) == 0);
  puts(epsade_result_json(results[0]));

  /* A failure is a status and a message, and leaves no handle to free. */
  REQUIRE(epsade_problem_builtin("g7", &none) == EPSADE_STATUS_INPUT && none == NULL);
  REQUIRE(strstr(epsade_last_error(), "g07") != NULL);
  REQUIRE(epsade_solve(solver, NULL, &failed) == EPSADE_STATUS_INPUT);
  r = -1;
  REQUIRE(epsade_solve(solver, callback, &failed) == EPSADE_STATUS_CALLBACK && failed == NULL);

  for (int i = 0; i < 3; i++) epsade_result_free(results[i]);
  epsade_solver_free(solver);
  epsade_problem_free(callback);
  epsade_problem_free(formulas);
  return 0;
}

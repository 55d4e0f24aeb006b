/* The C interface of epsade. Generated: UPDATE=1 cargo test -p epsade-c */
#ifndef EPSADE_H
#define EPSADE_H
#ifdef __cplusplus
extern "C" {
#endif

/** \brief
 *  The results of many cases, by column. Pointers into it are valid until it is freed.
 */
typedef struct epsade_batch epsade_batch_t;

/** \brief
 *  A number for each case, under its name in a sweep's rows, such as "objective", "feasible",
 *  "x.rate", "stderr.rate" or "r_squared". A missing number is NaN. NULL if there is no such column.
 */
double const *
epsade_batch_column (
    epsade_batch_t const * batch,
    char const * name);

/** \brief
 *  Frees a batch. NULL is allowed.
 */
void
epsade_batch_free (
    epsade_batch_t * batch);


#include <stddef.h>
#include <stdint.h>

/** \brief
 *  Why a case was not run, or why some of its numbers are NaN; else "". NULL if there is no such case.
 */
char const *
epsade_batch_remarks (
    epsade_batch_t const * batch,
    size_t number);

/** \brief
 *  Why a case stopped, such as "converged". Cases count from 0. NULL if there is no such case.
 */
char const *
epsade_batch_stop (
    epsade_batch_t const * batch,
    size_t number);

/** \brief
 *  The outcome of a run. Pointers into it are valid until it is freed. For NULL, every question
 *  gets NULL, NaN, 0 or false.
 */
typedef struct epsade_result epsade_result_t;

/** \brief
 *  What a call came to. After any but OK, `epsade_last_error` names the cause.
 */
/** \remark Has the same ABI as `int32_t` **/
#ifdef DOXYGEN
typedef
#endif
enum epsade_status {
    /** \brief
     *  The call did its work.
     */
    EPSADE_STATUS_OK = 0,
    /** \brief
     *  A file or a thread failed.
     */
    EPSADE_STATUS_SYSTEM = 1,
    /** \brief
     *  An argument, a problem or a setting is not acceptable.
     */
    EPSADE_STATUS_INPUT = 2,
    /** \brief
     *  The problem's callback returned other than 0.
     */
    EPSADE_STATUS_CALLBACK = 3,
    /** \brief
     *  A fault in epsade itself.
     */
    EPSADE_STATUS_INTERNAL = 4,
}
#ifndef DOXYGEN
; typedef int32_t
#endif
epsade_status_t;

/** \brief
 *  The best point that this thread's last `epsade_solve` had found, if it failed after finding one.
 */
epsade_status_t
epsade_best_before_failure (
    epsade_result_t * * out);

/** \brief
 *  The message of this thread's last failure. It is valid until the next.
 */
char const *
epsade_last_error (void);

/** \brief
 *  An objective and constraints over bounded variables. A point's values are its objective, its
 *  inequalities g <= 0, then its equalities h = 0. Threads may share a problem that none changes.
 */
typedef struct epsade_problem epsade_problem_t;

/** \brief
 *  A built-in problem, such as "g07".
 */
epsade_status_t
epsade_problem_builtin (
    char const * name,
    epsade_problem_t * * out);

/** \brief
 *  The number of equalities; 0 for NULL.
 */
size_t
epsade_problem_equalities (
    epsade_problem_t const * problem);

/** \brief
 *  Evaluates `count` points. Variable j of point i is `x[j * count + i]`, and its value k goes to
 *  `values[k * count + i]`.
 */
epsade_status_t
epsade_problem_evaluate (
    epsade_problem_t const * problem,
    size_t count,
    double const * x,
    double * values);

/** \brief
 *  Frees a problem. NULL is allowed.
 */
void
epsade_problem_free (
    epsade_problem_t * problem);

/** \brief
 *  A problem to minimize whose values come from `callback(user, count, x, values)`. That reads
 *  variable j of point i at `x[j * count + i]`, writes value k at `values[k * count + i]`, and returns
 *  0, or anything else to end the run. With a NULL callback the problem serves ask and tell alone.
 *
 *  `lower`, `upper` and `steps` hold one number for each variable. A step of 0 makes a variable real,
 *  and one of 1 an integer; `steps` may be NULL.
 */
epsade_status_t
epsade_problem_from_callback (
    size_t variables,
    double const * lower,
    double const * upper,
    double const * steps,
    size_t inequalities,
    size_t equalities,
    int32_t (*callback)(void *, size_t, double const *, double *),
    void * user,
    epsade_problem_t * * out);

/** \brief
 *  The number of inequalities; 0 for NULL.
 */
size_t
epsade_problem_inequalities (
    epsade_problem_t const * problem);

/** \brief
 *  A problem from a problem file.
 */
epsade_status_t
epsade_problem_load (
    char const * path,
    epsade_problem_t * * out);

/** \brief
 *  A problem from the text of a problem file.
 */
epsade_status_t
epsade_problem_parse (
    char const * formulas,
    epsade_problem_t * * out);

/** \brief
 *  A list, or a matrix row by row, that formulas read by its name.
 */
typedef struct epsade_data {
    /** \brief
     *  The parameter's name in the formulas.
     */
    char const * name;

    /** \brief
     *  The numbers of one row after another.
     */
    double const * values;

    /** \brief
     *  The length of a list, or the rows of a matrix.
     */
    size_t rows;

    /** \brief
     *  0 for a list.
     */
    size_t columns;
} epsade_data_t;

/** \brief
 *  A problem from the text of a problem file and `count` arrays, which are copied. Each array
 *  replaces any parameter of its name.
 */
epsade_status_t
epsade_problem_parse_with_data (
    char const * formulas,
    epsade_data_t const * data,
    size_t count,
    epsade_problem_t * * out);

/** \brief
 *  Replaces a list's numbers with a copy of these `count`. The first call compiles the formulas once
 *  more, and later ones compile nothing while the length stays. After an error the problem is as it was.
 */
epsade_status_t
epsade_problem_set_data (
    epsade_problem_t * problem,
    char const * name,
    double const * values,
    size_t count);

/** \brief
 *  Changes one of a problem's parameters.
 */
epsade_status_t
epsade_problem_set_parameter (
    epsade_problem_t * problem,
    char const * name,
    double value);

/** \brief
 *  The number of variables; 0 for NULL.
 */
size_t
epsade_problem_variables (
    epsade_problem_t const * problem);

/** \brief
 *  The variables' covariance matrix, row by row; NULL likewise.
 */
double const *
epsade_result_covariance (
    epsade_result_t const * result);

/** \brief
 *  One of the file's definitions at the best point; NaN if there is no such definition.
 */
double
epsade_result_definition (
    epsade_result_t const * result,
    char const * name);

/** \brief
 *  Each equality's `h` at the best point, before the tolerance.
 */
double const *
epsade_result_equalities (
    epsade_result_t const * result);

/** \brief
 *  The evaluations spent.
 */
uint64_t
epsade_result_evaluations (
    epsade_result_t const * result);

/** \brief
 *  The same in plain words, with the evidence for the best point.
 */
char const *
epsade_result_explanation (
    epsade_result_t const * result);


#include <stdbool.h>

/** \brief
 *  Whether the best point's sum of violations is exactly 0.
 */
bool
epsade_result_feasible (
    epsade_result_t const * result);

/** \brief
 *  Frees a result. NULL is allowed.
 */
void
epsade_result_free (
    epsade_result_t * result);

/** \brief
 *  Each inequality's `g <= 0` at the best point.
 */
double const *
epsade_result_inequalities (
    epsade_result_t const * result);

/** \brief
 *  Every field, as `epsade solve --json` prints it.
 */
char const *
epsade_result_json (
    epsade_result_t const * result);

/** \brief
 *  For each inequality and then each equality, how fast the best objective improves as its 0 is raised;
 *  NULL if there are none. Here and below, NaN is a number that cannot be trusted, and the explanation says why.
 */
double const *
epsade_result_multipliers (
    epsade_result_t const * result);

/** \brief
 *  The best point's objective; NaN if every point was invalid.
 */
double
epsade_result_objective (
    epsade_result_t const * result);

/** \brief
 *  The derivative of the best objective by a parameter; NaN if there is no such parameter.
 */
double
epsade_result_sensitivity (
    epsade_result_t const * result,
    char const * name);

/** \brief
 *  Each variable's standard error; NULL unless the objective is formulas of a sum of squares.
 */
double const *
epsade_result_stderr (
    epsade_result_t const * result);

/** \brief
 *  Why the run stopped, such as "converged".
 */
char const *
epsade_result_stop (
    epsade_result_t const * result);

/** \brief
 *  The best point's sum of violations.
 */
double
epsade_result_violation (
    epsade_result_t const * result);

/** \brief
 *  The best point: one number for each variable.
 */
double const *
epsade_result_x (
    epsade_result_t const * result);

/** \brief
 *  A run that hands out points and takes their values in any order. Its result is that of `epsade_solve`.
 */
typedef struct epsade_session epsade_session_t;

/** \brief
 *  Hands out up to `capacity` of the points that can be evaluated now, and stores how many in
 *  `count`. Point i is named `ids[i]`, and its variable j is `x[i * variables + j]`.
 */
epsade_status_t
epsade_session_ask (
    epsade_session_t * session,
    size_t capacity,
    uint64_t * ids,
    double * x,
    size_t * count);

/** \brief
 *  Whether the run has stopped; true for NULL.
 */
bool
epsade_session_finished (
    epsade_session_t const * session);

/** \brief
 *  Frees a session. NULL is allowed.
 */
void
epsade_session_free (
    epsade_session_t * session);

/** \brief
 *  The choices for a run. Settings are checked when the run starts.
 */
typedef struct epsade_solver epsade_solver_t;

/** \brief
 *  Starts a session. The solver and the problem may be freed afterwards.
 */
epsade_status_t
epsade_session_new (
    epsade_solver_t const * solver,
    epsade_problem_t const * problem,
    epsade_session_t * * out);

/** \brief
 *  The result so far. There is none until the first batch is told.
 */
epsade_status_t
epsade_session_result (
    epsade_session_t const * session,
    epsade_result_t * * out);

/** \brief
 *  Writes a checkpoint, atomically, with every value told so far.
 */
epsade_status_t
epsade_session_save (
    epsade_session_t * session,
    char const * path);

/** \brief
 *  Gives one point's `count` values: its objective, its inequalities, then its equalities.
 */
epsade_status_t
epsade_session_tell (
    epsade_session_t * session,
    uint64_t id,
    double const * values,
    size_t count);

/** \brief
 *  Runs to the end. OK does not mean feasible: ask `epsade_result_feasible`.
 */
epsade_status_t
epsade_solve (
    epsade_solver_t const * solver,
    epsade_problem_t const * problem,
    epsade_result_t * * out);

/** \brief
 *  Solves a problem for each of `cases` cases, on the solver's threads. Each of the `count` entries
 *  of `data` names a parameter and has a row for each case, so its `rows` is `cases`. Its `columns`
 *  is the length of a list, or 0 for a single number.
 *
 *  A case has the bits that `epsade_solve` gives it. One with bad numbers is not run, and the others
 *  go on: its stop is "stalled", its numbers are NaN, and `epsade_batch_remarks` says why.
 */
epsade_status_t
epsade_solve_many (
    epsade_solver_t const * solver,
    epsade_problem_t const * problem,
    size_t cases,
    epsade_data_t const * data,
    size_t count,
    epsade_batch_t * * out);

/** \brief
 *  Puts a point of `variables` numbers in the first population.
 */
epsade_status_t
epsade_solver_add_start (
    epsade_solver_t * solver,
    double const * x,
    size_t variables);

/** \brief
 *  Frees a solver. NULL is allowed.
 */
void
epsade_solver_free (
    epsade_solver_t * solver);

/** \brief
 *  With "multipliers", lets a run call its functions again at the end, for differences.
 *  With "absolute-errors", a fit's weights count as 1 / sigma^2.
 */
epsade_status_t
epsade_solver_include (
    epsade_solver_t * solver,
    char const * part);

/** \brief
 *  A solver with the method "auto" and seed 1.
 */
epsade_status_t
epsade_solver_new (
    epsade_solver_t * * out);

/** \brief
 *  Gives one of the method's settings a number or a named choice, as text.
 */
epsade_status_t
epsade_solver_set (
    epsade_solver_t * solver,
    char const * name,
    char const * value);

/** \brief
 *  Makes a run go on from this file if it exists. `epsade_solve` also saves to it as it goes.
 */
epsade_status_t
epsade_solver_set_checkpoint (
    epsade_solver_t * solver,
    char const * path);

/** \brief
 *  Sets the budget, which is never exceeded.
 */
epsade_status_t
epsade_solver_set_max_evals (
    epsade_solver_t * solver,
    uint64_t evaluations);

/** \brief
 *  Stops a run after this long.
 */
epsade_status_t
epsade_solver_set_max_time (
    epsade_solver_t * solver,
    double seconds);

/** \brief
 *  Chooses the method by name, such as "eade".
 */
epsade_status_t
epsade_solver_set_method (
    epsade_solver_t * solver,
    char const * name);

/** \brief
 *  Chooses the seed. The same seed gives the same bits.
 */
epsade_status_t
epsade_solver_set_seed (
    epsade_solver_t * solver,
    uint64_t seed);

/** \brief
 *  Stops a run once a feasible point is this good.
 */
epsade_status_t
epsade_solver_set_target (
    epsade_solver_t * solver,
    double objective);

/** \brief
 *  Sets the number of threads. A callback gets one unless this is set, and must be thread-safe for more.
 */
epsade_status_t
epsade_solver_set_threads (
    epsade_solver_t * solver,
    size_t threads);


#ifdef __cplusplus
} /* extern \"C\" */
#endif

#endif /* EPSADE_H */

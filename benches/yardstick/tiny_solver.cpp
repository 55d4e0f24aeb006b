// Ceres' TinySolver on peaks, with derivatives by hand. It reads the rows and the cases, the abscissa, and
// then each case's start and data, as doubles. It prints the microseconds of a fit and the mean sum of squares.
#include <ceres/tiny_solver.h>

#include <cmath>
#include <cstdio>
#include <ctime>
#include <vector>

struct Peak {
    using Scalar = double;
    enum { NUM_RESIDUALS = Eigen::Dynamic, NUM_PARAMETERS = 4 };
    int rows;
    const double *t, *y;

    int NumResiduals() const { return rows; }

    bool operator()(const double* p, double* residuals, double* slopes) const {
        double inverse = 1 / p[3];
        for (int i = 0; i < rows; i++) {
            double z = (t[i] - p[2]) * inverse, shape = std::exp(-0.5 * z * z);
            residuals[i] = p[0] + p[1] * shape - y[i];
            if (!slopes) continue;
            slopes[i] = 1;
            slopes[rows + i] = shape;
            slopes[2 * rows + i] = p[1] * shape * z * inverse;
            slopes[3 * rows + i] = slopes[2 * rows + i] * z;
        }
        return true;
    }
};

int main() {
    double sizes[2];
    if (fread(sizes, 8, 2, stdin) != 2) return 1;
    size_t rows = sizes[0], cases = sizes[1];
    std::vector<double> numbers(rows + cases * (4 + rows));
    if (fread(numbers.data(), 8, numbers.size(), stdin) != numbers.size()) return 1;
    ceres::TinySolver<Peak> solver;
    double squares = 0;
    clock_t began = clock();
    for (size_t k = 0; k < cases; k++) {
        const double* own = &numbers[rows + k * (4 + rows)];
        Eigen::Vector4d x(own);
        squares += 2 * solver.Solve(Peak{int(rows), numbers.data(), own + 4}, &x).final_cost;
    }
    printf("%f %.17g\n", 1e6 * (clock() - began) / CLOCKS_PER_SEC / cases, squares / cases);
}

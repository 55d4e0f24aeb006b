//! Problems from formulas built with Rust's operators.

use std::cell::RefCell;
use std::sync::Arc;

use epsade_evaluation::tape::{Binary, Unary};

use super::analysis::Analysis;
use super::builder::elements;
use super::formula::{Constraints, Graph, Id, Node, Relation, Scalar, StateEquation, compile};
use super::{Data, Problem, Shape, Source, Space, Variable};
use crate::error::{Result, input, require};
use crate::limits;

/// Builds a [`Problem`] from formulas, which then run on the vector path as a problem file does.
///
/// ```
/// use epsade::{Model, Solver, Variable};
///
/// let model = Model::new("can");
/// let radius = model.variable("radius", Variable::real(0.1, 5.0));
/// let height = model.variable("height", Variable::real(0.1, 20.0));
/// let pi = std::f64::consts::PI;
/// model.minimize(2.0 * pi * radius * (radius + height));
/// model.constraint("holds", (pi * radius.pow(2) * height).ge(10.0));
/// let solution = Solver::new().solve(&model.build()?)?;
/// assert!((solution.x[1] / solution.x[0] - 2.0).abs() < 1e-3);
/// # Ok::<(), epsade::Error>(())
/// ```
pub struct Model(RefCell<ModelParts>);

#[derive(Default)]
struct ModelParts {
    name: String,
    graph: Graph,
    variables: Vec<(String, Variable)>,
    parameters: Vec<(String, f64)>,
    objective: Option<(Scalar, bool)>,
    constraints: Constraints,
    best_known: Option<f64>,
    data_fingerprint: String,
    /// Each state's name, initial value and rate, and their system once some state has been read.
    states: Vec<(String, Scalar, Option<Scalar>)>,
    system: Option<Id>,
    /// Each index that variables enter, with the length of its list.
    indices: Vec<(Id, usize)>,
    /// The first misuse, reported by `build`.
    mistake: Option<String>,
}

/// A formula in a [`Model`]. It takes `+ - * /` with other formulas and with numbers.
#[derive(Clone, Copy)]
pub struct Expr<'m> {
    model: &'m Model,
    value: Scalar,
}

/// A quantity of a [`Model`] that follows a differential equation, from the time 0 on.
///
/// ```
/// use epsade::{Model, Solver, Variable};
///
/// let model = Model::new("decay");
/// let rate = model.variable("rate", Variable::real(0.01, 10.0));
/// let amount = model.state("amount", 8.0);
/// amount.set_rate(-rate * amount.now());
/// let misfit = amount.at(model.data(&[1.0, 2.0, 3.0])) - model.data(&[4.0, 2.0, 1.0]);
/// model.minimize(misfit.pow(2).sum_rows());
/// let solution = Solver::new().solve(&model.build()?)?;
/// assert!((solution.x[0] - 2f64.ln()).abs() < 1e-6);
/// # Ok::<(), epsade::Error>(())
/// ```
#[derive(Clone, Copy)]
pub struct State<'m> {
    model: &'m Model,
    number: usize,
}

impl<'m> State<'m> {
    /// Its present value, for use in rates.
    pub fn now(self) -> Expr<'m> {
        self.model.extend(|graph| graph.present_value(self.number))
    }

    /// Its derivative in time. Every state needs one before any is read with [`Self::at`].
    pub fn set_rate(self, rate: impl Operand) {
        let rate = rate.expr(self.model).value;
        self.model.check_unread();
        self.model.0.borrow_mut().states[self.number].2 = Some(rate);
    }

    /// Its value at a time that no variable changes, or at those of some [data](Model::data).
    pub fn at(self, time: impl Operand) -> Expr<'m> {
        let time = time.expr(self.model).value;
        let read = |ModelParts { graph, states, system, .. }: &mut ModelParts| {
            let equation = |(name, initial, rate): &(String, Scalar, Option<Scalar>)| {
                let rate = rate.ok_or_else(|| {
                    input!("state `{name}` has no rate yet; set all before reading any")
                })?;
                Ok(StateEquation::new(*initial, rate))
            };
            let equations = states.iter().map(equation).collect::<Result<Vec<_>>>()?;
            let known =
                system.map_or_else(|| graph.system(Scalar::Known(0.0), None, &equations), Ok)?;
            graph.state_at(*system.insert(known), self.number, time)
        };
        let value = read(&mut self.model.0.borrow_mut());
        let value = value.map_err(|error| self.model.mistake(error.to_string()));
        Expr { model: self.model, value: value.unwrap_or(Scalar::Known(f64::NAN)) }
    }
}

/// A comparison of two formulas: a constraint, or the condition of [`Condition::select`].
#[derive(Clone, Copy)]
#[must_use]
pub struct Condition<'m> {
    left: Expr<'m>,
    relation: Relation,
    right: Scalar,
}

/// A formula or a plain number.
pub trait Operand: sealed::IntoExpr {}

impl<T: sealed::IntoExpr> Operand for T {}

mod sealed {
    pub trait IntoExpr {
        fn expr(self, model: &super::Model) -> super::Expr<'_>;
    }
}

impl sealed::IntoExpr for f64 {
    fn expr(self, model: &Model) -> Expr<'_> {
        Expr { model, value: Scalar::Known(self) }
    }
}

impl sealed::IntoExpr for i32 {
    fn expr(self, model: &Model) -> Expr<'_> {
        Expr { model, value: Scalar::Known(self.into()) }
    }
}

impl sealed::IntoExpr for Expr<'_> {
    fn expr(self, model: &Model) -> Expr<'_> {
        if std::ptr::eq(self.model, model) {
            return Expr { model, value: self.value };
        }
        model.mistake("a formula of another model was used in this one".into());
        Expr { model, value: Scalar::Known(f64::NAN) }
    }
}

impl Model {
    /// An empty model.
    pub fn new(name: impl Into<String>) -> Self {
        Self(RefCell::new(ModelParts { name: name.into(), ..ModelParts::default() }))
    }

    fn mistake(&self, message: String) {
        self.0.borrow_mut().mistake.get_or_insert(message);
    }

    fn extend(&self, build: impl FnOnce(&mut Graph) -> Scalar) -> Expr<'_> {
        Expr { model: self, value: build(&mut self.0.borrow_mut().graph) }
    }

    /// Adds a variable.
    pub fn variable(&self, name: impl Into<String>, variable: Variable) -> Expr<'_> {
        let index = self.0.borrow().variables.len() as u32;
        self.0.borrow_mut().variables.push((name.into(), variable));
        self.extend(|graph| graph.insert(Node::Variable(index)))
    }

    /// Adds `count` like variables, named `name[1]` and so on.
    pub fn variables(&self, name: &str, count: usize, variable: Variable) -> Vec<Expr<'_>> {
        elements(name, count, variable)
            .map(|(name, variable)| self.variable(name, variable))
            .collect()
    }

    /// Adds a number that [`Problem::with_parameter`] or a sweep may change.
    pub fn parameter(&self, name: impl Into<String>, value: f64) -> Expr<'_> {
        let name = name.into();
        let index = self.0.borrow().parameters.len() as u32;
        if !value.is_finite() {
            self.mistake(format!("parameter `{name}` must be a finite number, not {value}"));
        } else if self.0.borrow().parameters.iter().any(|(known, _)| *known == name) {
            self.mistake(format!("two parameters are named `{name}`; give each its own name"));
        }
        self.0.borrow_mut().parameters.push((name, value));
        self.extend(|graph| graph.insert(Node::Parameter(index)))
    }

    /// A column of data. A formula that uses it has a value for each row, until a fold such as
    /// [`Expr::sum_rows`] makes one number of them.
    ///
    /// ```
    /// let model = epsade::Model::new("line");
    /// let slope = model.variable("slope", epsade::Variable::real(0.0, 5.0));
    /// let residual = slope * model.data(&[1.0, 2.0]) - model.data(&[2.0, 4.0]);
    /// model.minimize(residual.pow(2).sum_rows());
    /// assert_eq!(model.build()?.evaluate(&[[3.0]])?.objective, [5.0]);
    /// # Ok::<(), epsade::Error>(())
    /// ```
    pub fn data(&self, values: &[f64]) -> Expr<'_> {
        let data = Data::list(values);
        if let Err(error) = data.check("data") {
            self.mistake(error.to_string());
            return Expr { model: self, value: Scalar::Known(f64::NAN) };
        }
        self.0.borrow_mut().data_fingerprint += &super::data::digest_of(values);
        self.extend(|graph| graph.column(data.values))
    }

    /// Adds a state with its value at the time 0, which may depend on variables.
    pub fn state(&self, name: impl Into<String>, initial: impl Operand) -> State<'_> {
        let initial = initial.expr(self).value;
        self.check_unread();
        let states = &mut self.0.borrow_mut().states;
        states.push((name.into(), initial, None));
        State { model: self, number: states.len() - 1 }
    }

    /// The time, for use in rates.
    pub fn time(&self) -> Expr<'_> {
        self.extend(Graph::present_time)
    }

    fn check_unread(&self) {
        if self.0.borrow().system.is_some() {
            self.mistake(
                "the states have changed after one was read; set all before reading any".into(),
            );
        }
    }

    /// [`Self::extend`] for an operation that needs its operands' rows to match.
    fn combine(&self, operands: &[Scalar], build: impl FnOnce(&mut Graph) -> Scalar) -> Expr<'_> {
        let mismatch = self.0.borrow().graph.mismatched_rows(operands);
        let Some([first, second]) = mismatch else { return self.extend(build) };
        self.mistake(format!("data of {first} rows and data of {second} rows meet in one formula"));
        Expr { model: self, value: Scalar::Known(f64::NAN) }
    }

    /// The sum of the terms, in order; 0 if there are none.
    pub fn sum(&self, terms: impl IntoIterator<Item = impl Operand>) -> Expr<'_> {
        let terms = terms.into_iter().map(|term| term.expr(self));
        terms
            .reduce(|sum, term| sum + term)
            .unwrap_or(Expr { model: self, value: Scalar::Known(0.0) })
    }

    /// The objective to minimize.
    pub fn minimize(&self, objective: impl Operand) {
        self.objective(objective.expr(self).value, false);
    }

    /// The objective to maximize.
    pub fn maximize(&self, objective: impl Operand) {
        self.objective(objective.expr(self).value, true);
    }

    fn objective(&self, value: Scalar, maximize: bool) {
        if self.0.borrow_mut().objective.replace((value, maximize)).is_some() {
            self.mistake("the problem has two objectives; give exactly one".into());
        }
    }

    /// Adds a constraint made with [`Expr::le`], [`Expr::ge`] or [`Expr::eq`].
    pub fn constraint(&self, name: impl Into<String>, condition: Condition<'_>) {
        let name = name.into();
        let left = sealed::IntoExpr::expr(condition.left, self).value;
        if !condition.relation.is_constraint() {
            self.mistake(format!("constraint `{name}` must be made with le, ge or eq"));
        } else if std::ptr::eq(condition.left.model, self) {
            let left = self.combine(&[left, condition.right], |_| left).value;
            let ModelParts { graph, constraints, .. } = &mut *self.0.borrow_mut();
            constraints.push(graph, name, left, condition.relation, condition.right);
        }
    }

    /// The best objective known.
    pub fn best_known(&self, objective: f64) {
        self.0.borrow_mut().best_known = Some(objective);
    }

    /// Checks the whole and makes the problem.
    pub fn build(&self) -> Result<Problem> {
        let _mode = epsade_kernels::float_mode::standard();
        let parts = &mut *self.0.borrow_mut();
        if let Some(mistake) = &parts.mistake {
            return Err(input!("{mistake}"));
        }
        let space = Space::from_variables(&parts.variables)?;
        space.check_indices(&parts.graph, &parts.indices)?;
        let (objective, maximize) = parts.objective.ok_or_else(|| {
            input!("the problem has no objective; give one to minimize or maximize")
        })?;
        require!(
            parts.best_known.is_none_or(f64::is_finite),
            "the best known objective must be finite"
        );
        require!(
            !parts.graph.is_full(),
            "the formulas are past the limit of {}",
            parts.graph.limit()
        );
        require!(
            !parts.constraints.is_full(),
            "the problem is past the limit of {} constraints",
            limits::CONSTRAINTS
        );
        let (parameters, values): (Vec<_>, Vec<_>) = parts.parameters.iter().cloned().unzip();
        let outputs = parts.constraints.outputs(&mut parts.graph, objective, maximize);
        require!(
            outputs.iter().all(|&id| parts.graph.rows[id as usize] == 0),
            "the objective or a constraint has a value for each row of data; fold it with `sum_rows`, `max_rows` or the like"
        );
        require!(
            !outputs.iter().any(|&id| parts.graph.is_momentary(id)),
            "only a rate may use `time` and `now`; elsewhere read a state with `at`"
        );
        let program = compile(&parts.graph, space.len(), parameters.len(), &outputs);
        let (inequalities, equalities) = parts.constraints.names();
        let analysis = Analysis::new(&parts.graph, &outputs, space.len(), parameters.len());
        let shape = Shape {
            stated_fit: None,
            auxiliary: Default::default(),
            analysis: Some(analysis),
            is_traced: false,
            name: parts.name.clone(),
            space: Arc::new(space),
            maximize,
            best_known: parts.best_known,
            inequalities,
            equalities,
            parameters,
            source: Source::Formulas(program.into()),
            tolerance: None,
            file: None,
            data_fingerprint: parts.data_fingerprint.clone(),
        };
        Ok(Problem::new(Arc::new(shape), values))
    }
}

macro_rules! methods {
    (unary $($name:ident $function:ident)*) => {$(
        #[doc = concat!("`", stringify!($name), "` of this formula, as in a problem file.")]
        #[must_use]
        pub fn $name(self) -> Self {
            self.model.extend(|graph| graph.unary(Unary::$function, self.value))
        }
    )*};
    (binary $($name:ident $function:ident)*) => {$(
        #[doc = concat!("`", stringify!($name), "(self, other)`, as in a problem file.")]
        #[must_use]
        pub fn $name(self, other: impl Operand) -> Self {
            self.binary(Binary::$function, other)
        }
    )*};
    (fold $($name:ident $function:ident $total:literal)*) => {$(
        #[doc = concat!("The ", $total, " of this formula's values over the rows of its [data](Model::data), in their order.")]
        #[must_use]
        pub fn $name(self) -> Self {
            self.model.extend(|graph| graph.fold(Binary::$function, self.value))
        }
    )*};
    (compare $($name:ident $relation:ident $symbol:literal)*) => {$(
        #[doc = concat!("`self ", $symbol, " other`")]
        pub fn $name(self, other: impl Operand) -> Condition<'m> {
            Condition { left: self, relation: Relation::$relation, right: other.expr(self.model).value }
        }
    )*};
}

impl<'m> Expr<'m> {
    fn binary(self, function: Binary, other: impl Operand) -> Self {
        let other = other.expr(self.model).value;
        self.model.combine(&[self.value, other], |graph| graph.binary(function, self.value, other))
    }

    methods!(unary abs Abs sqrt Sqrt floor Floor ceil Ceil round Round exp Exp ln Ln log2 Log2 log10 Log10);
    methods!(unary sin Sin cos Cos tan Tan asin Asin acos Acos atan Atan sinh Sinh cosh Cosh tanh Tanh erf Erf erfc Erfc);
    methods!(fold sum_rows Add "sum" prod_rows Mul "product" min_rows Min "least" max_rows Max "greatest");
    methods!(binary pow Pow min Min max Max atan2 Atan2 soft_l1 SoftL1 huber Huber cauchy Cauchy poisson Poisson);

    /// `voigt(self, sigma, gamma)`, as in a problem file.
    #[must_use]
    pub fn voigt(self, sigma: impl Operand, gamma: impl Operand) -> Self {
        let [x, sigma, gamma] =
            [self.value, sigma.expr(self.model).value, gamma.expr(self.model).value];
        self.model.combine(&[x, sigma, gamma], |graph| graph.voigt(x, sigma, gamma))
    }

    /// Straight lines between knots, each a place and a height, and level beyond them.
    #[must_use]
    pub fn interp(self, knots: &[(f64, f64)]) -> Self {
        if knots.is_empty() || !knots.is_sorted_by(|a, b| a.0 <= b.0) {
            self.model.mistake("`interp` needs knots in ascending order".into());
            return self;
        }
        let knots: Vec<_> = knots.iter().map(|own| [own.0, own.1].map(Scalar::Known)).collect();
        self.model.extend(|graph| graph.interpolated(self.value, &knots))
    }

    /// The entry of a catalogue that this integer variable chooses, counted from 0.
    pub fn choose(self, entries: impl IntoIterator<Item = impl Operand>) -> Self {
        let entries: Vec<_> = entries.into_iter().map(|own| own.expr(self.model).value).collect();
        if entries.is_empty() {
            self.model.mistake("`choose` needs an entry".into());
            return self;
        }
        let parts = &mut *self.model.0.borrow_mut();
        parts.indices.push((parts.graph.id(self.value), entries.len()));
        Self { value: parts.graph.chosen(self.value, 0.0, &entries), ..self }
    }

    methods!(compare le AtMost "<=" ge AtLeast ">=" eq Equal "==" lt Less "<" gt Greater ">" ne Unequal "!=");
}

impl<'m> Condition<'m> {
    /// `then` where the condition holds, and `otherwise` elsewhere.
    pub fn select(self, then: impl Operand, otherwise: impl Operand) -> Expr<'m> {
        let model = self.left.model;
        let then = then.expr(model).value;
        let otherwise = otherwise.expr(model).value;
        model.combine(&[self.left.value, self.right, then, otherwise], |graph| {
            let holds = graph.compare(self.relation, self.left.value, self.right);
            graph.select(holds, then, otherwise)
        })
    }
}

macro_rules! operators {
    ($($trait:ident $method:ident)*) => {$(
        impl<T: Operand> std::ops::$trait<T> for Expr<'_> {
            type Output = Self;
            fn $method(self, other: T) -> Self {
                self.binary(Binary::$trait, other)
            }
        }

        impl<'m> std::ops::$trait<Expr<'m>> for f64 {
            type Output = Expr<'m>;
            fn $method(self, other: Expr<'m>) -> Expr<'m> {
                sealed::IntoExpr::expr(self, other.model).binary(Binary::$trait, other)
            }
        }
    )*};
}

operators!(Add add Sub sub Mul mul Div div);

impl std::ops::Neg for Expr<'_> {
    type Output = Self;
    fn neg(self) -> Self {
        self.model.extend(|graph| graph.unary(Unary::Neg, self.value))
    }
}

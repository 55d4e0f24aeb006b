//! The axes of a study: its cases' label or their columns of numbers, and each grid of a parameter.

use super::explaining::explained_share;
use crate::report::axis::{Levels, rounded};
use crate::sorting::sort_by;
use crate::sweep::{FINGERPRINT, RankedGroups, Role, Value};

/// So many of the cases' columns may be axes.
const MOST_COLUMNS: usize = 4;
/// Up to so many cases are shown by their names.
const MOST_NAMED_CASES: usize = 12;

pub struct StudyAxes {
    pub levels: Vec<Levels>,
    /// For each axis, each case's level.
    pub places: Vec<Vec<usize>>,
    /// Whether the cases differ in more than the axes.
    pub has_hidden_keys: bool,
    /// Whether they are two whole numbers that label the cases, such as a pixel's row and column.
    pub are_coordinates: bool,
    /// Each case's label, if that is no axis.
    pub labels: Option<KeyValues>,
}

type KeyValues = (String, Vec<Value>);

impl StudyAxes {
    /// `positions` are the groups of one problem.
    pub fn of(ranked: &RankedGroups, positions: &[usize]) -> Self {
        let summarizer = &ranked.summarizer;
        let grouping = &summarizer.grouping;
        let plan = grouping.origins[summarizer.groups[positions[0]].origin].plan;
        let code = |key: usize, position: usize| summarizer.codes_of(position)[key];
        let varies =
            |&key: &usize| positions.iter().any(|&own| code(key, own) != code(key, positions[0]));
        let column = |key: usize| -> KeyValues {
            let value = |&own: &usize| {
                grouping.value(key, code(key, own)).unwrap_or(Value::Text("-".into()))
            };
            (grouping.by[key].name.clone(), positions.iter().map(value).collect())
        };
        let role = |key: usize| {
            let of_cases = &plan.keys[..plan.cases.columns.len()];
            of_cases.iter().find(|own| own.column == grouping.by[key].name).map(|own| own.role)
        };
        let varied: Vec<_> = (0..grouping.by.len()).filter(varies).collect();
        let of_role =
            |wanted: Option<Role>| varied.iter().copied().filter(move |&key| role(key) == wanted);
        let is_data = |key: &usize| {
            grouping.by[*key].name == FINGERPRINT || grouping.by[*key].name.ends_with(']')
        };
        let labels: Vec<_> =
            of_role(Some(Role::Label)).filter(|key| !is_data(key)).map(column).collect();
        let of_cases: Vec<_> = varied.iter().copied().filter(|&key| role(key).is_some()).collect();
        let are_numbers = labels.iter().all(|own| matches!(own.1[0], Value::Number(_)));

        let is_number = |value: &Value| matches!(value, Value::Number(_));
        let mut quantities: Vec<_> = of_role(Some(Role::Parameter)).map(column).collect();
        quantities.retain(|own| own.1.iter().all(is_number));
        let shows_quantities = !quantities.is_empty()
            && (labels.is_empty() || plan.cases.len() > MOST_NAMED_CASES as _)
            && !(labels.len() == 2 && are_numbers);
        let mut columns = match labels.len() {
            _ if shows_quantities => best_explaining(quantities, ranked, positions),
            0 if of_cases.is_empty() => Vec::new(),
            0 => vec![numbered(
                positions.iter().map(|&own| of_cases.iter().map(|&key| code(key, own)).collect()),
            )],
            1 => labels.clone(),
            2 if are_numbers => labels.clone(),
            _ => vec![joined(&labels)],
        };
        let of_cases_alone = columns.len();
        columns.extend(of_role(None).take(MOST_COLUMNS).map(column));
        let levels: Vec<_> = columns
            .iter()
            .map(|(name, values)| Levels::of(name, &mut values.iter().cloned()))
            .collect();
        let places = |(own, (_, values)): (&Levels, &KeyValues)| {
            values.iter().map(|value| own.position(value)).collect()
        };
        let places: Vec<Vec<_>> = levels.iter().zip(&columns).map(places).collect();
        let mut points: Vec<Vec<_>> =
            (0..positions.len()).map(|case| places.iter().map(|own| own[case]).collect()).collect();
        points.sort_unstable();
        Self {
            has_hidden_keys: points.windows(2).any(|pair| pair[0] == pair[1]),
            labels: (shows_quantities && !labels.is_empty()).then(|| joined(&labels)),
            are_coordinates: labels.len() == 2
                && !shows_quantities
                && of_cases_alone == 2
                && levels.len() == 2
                && levels.iter().all(Levels::are_whole),
            levels,
            places,
        }
    }

    pub fn name(&self, case: usize, axes: impl Iterator<Item = usize>) -> String {
        let named = |axis: usize| {
            format!(
                "{} = {}",
                self.levels[axis].name,
                self.levels[axis].label(self.places[axis][case])
            )
        };
        axes.map(named).collect::<Vec<_>>().join(", ")
    }
}

/// The few that explain most of the objective, in their own order.
fn best_explaining(
    columns: Vec<KeyValues>,
    ranked: &RankedGroups,
    positions: &[usize],
) -> Vec<KeyValues> {
    let share = |(_, values): &KeyValues| {
        let pair = |(value, &position): (&Value, &usize)| {
            Some([value.number_or_text().ok()?, ranked.summarizer.groups[position].best()?])
        };
        let sampled = values.iter().zip(positions).step_by(positions.len().div_ceil(4096));
        explained_share(sampled.filter_map(pair).collect())
    };
    let mut shares: Vec<_> = columns.iter().map(share).zip(0..).collect();
    sort_by(&mut shares, |a, b| b.0.total_cmp(&a.0));
    let is_kept = |place: &usize| shares.iter().take(MOST_COLUMNS).any(|own| own.1 == *place);
    columns.into_iter().zip(0..).filter(|own| is_kept(&own.1)).map(|own| own.0).collect()
}

/// In the order in which they first come.
fn numbered(cases: impl Iterator<Item = Vec<u64>>) -> KeyValues {
    let mut known = std::collections::HashMap::new();
    let number = |case| {
        let next = known.len() + 1;
        Value::Number(*known.entry(case).or_insert(next) as f64)
    };
    ("case number".into(), cases.map(number).collect())
}

fn joined(labels: &[KeyValues]) -> KeyValues {
    let names: Vec<_> = labels.iter().map(|own| own.0.as_str()).collect();
    let text =
        |case: usize| labels.iter().map(|own| rounded(&own.1[case])).collect::<Vec<_>>().join(" ");
    (names.join(", "), (0..labels[0].1.len()).map(text).map(Value::Text).collect())
}

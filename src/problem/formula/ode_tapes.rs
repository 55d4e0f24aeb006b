//! From a system in a graph to the tapes of its integrators.

use epsade_evaluation::ode::OdeSystem;
use epsade_evaluation::runner::SharedTape;

use super::emitter::Emitter;
use super::graph::{Graph, Id, Node, Scalar};
use super::partials::is_zero;
use super::switches::until_switch;
use super::tangents::Tangents;
use super::term::Patterns;
use crate::sorting;

/// With the sensitivities to the `sensitive` variables, and no readings yet. The program has so many `variables`, and its
/// first constants are the `derived` nodes.
pub fn compile_system(
    graph: &Graph,
    system: Id,
    sensitive: &[u32],
    variables: usize,
    derived: &[Id],
) -> OdeSystem {
    let dynamics = graph.dynamics(system);
    let graph = &mut graph.clone();
    let (states, components) =
        (dynamics.states.len(), dynamics.states.len() * (1 + sensitive.len()));
    let mut rates: Vec<_> = dynamics.states.iter().map(|own| own.rate).collect();
    let mut initials: Vec<_> = dynamics.states.iter().map(|own| own.initial).collect();
    let mut switch = Vec::from_iter(until_switch(graph, &rates).map(|own| graph.id(own)));
    let ids = |graph: &mut Graph, values: Vec<Scalar>| -> Vec<Id> {
        values.into_iter().map(|own| graph.id(own)).collect()
    };
    // The slope of each state is a block of further present values, from this one on.
    let moved = |graph: &mut Graph, node: Node, first: usize| match node {
        Node::Present(place) if (1..=states).contains(&(place as usize)) => {
            Some(graph.present_value(first + place as usize - 1))
        }
        _ => None,
    };
    let only = |wanted: Node| {
        move |_: &mut Graph, node: Node| (node == wanted).then_some(Scalar::Known(1.0))
    };

    let of_states = Tangents::new(graph, &rates);
    let others = [Tangents::new(graph, &initials), Tangents::new(graph, &switch)];
    for (&variable, block) in sensitive.iter().zip(1..) {
        let by_variable = only(Node::Variable(variable));
        let seed = |graph: &mut Graph, node| {
            by_variable(graph, node).or(moved(graph, node, block * states))
        };
        for (all, linearized) in
            [(&mut rates, &of_states), (&mut initials, &others[0]), (&mut switch, &others[1])]
        {
            let slopes = linearized.along(graph, seed);
            all.extend(ids(graph, slopes));
        }
    }
    let of_all = Tangents::new(graph, &rates);
    let (mut jacobian, mut entries) = (of_all.along(graph, only(Node::Present(0))), Vec::new());
    for column in 0..states {
        let slopes = of_states.along(graph, only(Node::Present(1 + column as u32)));
        for (row, slope) in slopes.into_iter().enumerate().filter(|own| !is_zero(own.1)) {
            jacobian.push(slope);
            entries.push(row * states + column);
        }
    }
    let coupling =
        of_all.along(graph, |graph, node| moved(graph, node, components)).split_off(states);
    let outputs = [rates, ids(graph, jacobian), ids(graph, coupling), switch];

    let graph = &*graph;
    let mut is_momentary = Vec::with_capacity(graph.nodes.len());
    for node in &graph.nodes {
        let follows = node.operands().any(|own| is_momentary[own as usize]);
        is_momentary.push(follows || matches!(node, Node::Present(_)));
    }
    let is_invariant = |id: Id| !is_momentary[id as usize] && graph.constant(id).is_none();
    let emitters = outputs
        .each_ref()
        .map(|own| Emitter::new(Patterns { graph, is_input: &is_invariant }, own));
    let invariants = emitters.iter().flat_map(Emitter::needed).filter(|&id| is_invariant(id));
    let invariants = sorting::distinct(invariants);
    let first_invariant = 1 + components + states;
    let home = |id: Id| match graph.nodes[id as usize] {
        Node::Present(place) => place as usize,
        _ => first_invariant + invariants.partition_point(|&own| own < id),
    };
    let [rates, jacobian, coupling, switch] =
        emitters.map(|own| SharedTape::new(own.emit(first_invariant + invariants.len(), 0, &home)));

    let mut setup = vec![dynamics.first_time, dynamics.tolerance];
    setup.extend(dynamics.states.iter().map(|own| own.absolute_tolerance));
    setup.extend(initials.into_iter().chain(invariants));
    let is_derived = |id: Id| derived.binary_search(&id).is_ok();
    let home = |id: Id| match graph.nodes[id as usize] {
        Node::Variable(index) => index as usize,
        _ => variables + derived.partition_point(|&own| own < id),
    };
    OdeSystem {
        states,
        components,
        setup: Emitter::new(Patterns { graph, is_input: &is_derived }, &setup).emit(
            variables,
            derived.len(),
            &home,
        ),
        switch: (switch.tape.outputs > 0).then_some(switch),
        rates,
        jacobian,
        entries,
        coupling,
        readings: Vec::new(),
    }
}

//! The choice of a tree: one step where that is cheap, an exact search where that pays, else greedy orders.
//!
//! The effort is a share of the cost of the best plan found so far, never of the time on a clock, so the
//! same rule and statistics always give the same plan.

use juggledb_lang::ir::Operator;

use super::cost::{Model, STEP_OVERHEAD, Yardstick};
use super::exact;
use super::tree::{Builder, Tree};
use crate::control::Control;
use crate::error::Result;
use crate::faq::order::{Ordering, Primal};

/// The exact search may try one step for this much cost of the plan that it hopes to beat.
const COST_PER_TRIAL: f64 = 10_000.0;

/// It may always try the first number of steps, and never more than the second.
const TRIALS: (f64, f64) = (100.0, 30_000.0);

/// The trials that a search by bounds or by multiplications gets: enough for a chain of 20 matrices.
const FIXED_TRIALS: f64 = 1600.0;

/// Pricing a step costs the square of its inputs, so a rule with more than this is not priced whole.
const MAX_WHOLE: usize = 256;

/// The best tree found. The root eliminates only classes of `root_op`. `None` if no tree can be run.
pub(super) fn search(
    model: &mut Model,
    root_op: Option<Operator>,
    control: &Control,
) -> Result<Option<Tree>> {
    let graph = model.graph;
    let classes = graph.classes.len();
    let mut best: Option<Tree> = None;
    let mut consider = |tree: Tree| {
        if tree.cost < best.as_ref().map_or(f64::INFINITY, |best| best.cost) {
            best = Some(tree);
        }
        best.as_ref().map_or(f64::INFINITY, |best| best.cost)
    };
    let mut cost = f64::INFINITY;
    let is_flat = graph.classes.iter().all(|class| class.rank == 1 && Some(class.op) == root_op);
    if is_flat && graph.edges.len() <= MAX_WHOLE {
        let inputs = ((0..graph.edges.len()).collect(), Vec::new(), graph.free.clone());
        let root = Builder::new(model, root_op).priced((0..classes).collect(), inputs, true);
        cost = consider(Tree { cost: root.price.cost, nodes: vec![root] });
    }
    let enough = if model.yardstick == Yardstick::Cells { STEP_OVERHEAD / 2.0 } else { 3.0 * STEP_OVERHEAD };
    if cost <= enough {
        return Ok(best);
    }

    if model.yardstick == Yardstick::Cells {
        let is_chain =
            graph.edges.iter().all(|edge| edge.scope.len() <= 2) && graph.edges.len() <= classes + 1;
        let mut order = None;
        if !is_chain {
            order = Some(by_domains(model, control)?);
        }
        if let Some(order) = &order {
            cost = consider(Builder::new(model, root_op).follow(order));
        }
        let trials = if is_chain { FIXED_TRIALS } else { (cost / COST_PER_TRIAL).min(TRIALS.1) };
        model.yardstick = Yardstick::Multiplications;
        let fewest = if trials > classes.pow(2) as f64 {
            exact::search(model, root_op, trials, control)?
        } else {
            None
        };
        model.yardstick = Yardstick::Cells;
        match fewest {
            Some(tree) if is_chain => return Ok(Some(Builder::new(model, root_op).follow(&tree.order()))),
            Some(tree) => consider(Builder::new(model, root_op).follow(&tree.order())),
            None if is_chain => {
                let order = by_domains(model, control)?;
                consider(Builder::new(model, root_op).follow(&order))
            }
            None => cost,
        };
        return Ok(best);
    }

    let is_small = 3f64.powi(classes as i32) <= TRIALS.0;
    if !is_small {
        consider(by_cost(model, root_op, control)?);
        let order = by_domains(model, control)?;
        cost = consider(Builder::new(model, root_op).follow(&order));
    }
    let trials = match model.yardstick {
        Yardstick::Bound => FIXED_TRIALS,
        _ => (cost / COST_PER_TRIAL).clamp(TRIALS.0, TRIALS.1),
    };
    if let Some(tree) = exact::search(model, root_op, trials, control)? {
        consider(tree);
    }
    Ok(best)
}

/// An order that keeps the products of the bags' domains small.
fn by_domains(model: &Model, control: &Control) -> Result<Vec<usize>> {
    let graph = model.graph;
    let weight = |var: &juggledb_lang::ir::Var| {
        let columns = graph.tables_of[var.index()].iter().filter_map(|&edge| graph.edges[edge].source());
        let columns = columns.flat_map(|source| &source.columns).filter(|column| column.var == *var);
        columns.map(|column| column.distinct).reduce(f64::min).unwrap_or(2.0).log2()
    };
    // The classes, and after them the free variables.
    let mut weights: Vec<f64> =
        graph.classes.iter().map(|class| class.vars.iter().map(weight).sum()).collect();
    let mut ranks: Vec<u32> = graph.classes.iter().map(|class| class.rank).collect();
    weights.extend(graph.free.iter().map(weight));
    ranks.resize(weights.len(), 0);
    let free = |var| graph.free.binary_search(&var).ok().map(|at| graph.classes.len() + at);
    let primal =
        Primal::new(weights.len(), &graph.scopes(|var| graph.class_of[var.index()].or_else(|| free(var))));
    let restarts =
        if model.yardstick == Yardstick::Cells { 64 } else { 2 + graph.classes.len().min(200) / 8 };
    Ordering { primal: &primal, ranks: &ranks, weights: &weights }.best(restarts, control)
}

/// Always eliminates the class whose step is cheapest now. This spreads outward from a tiny atom.
fn by_cost(model: &mut Model, root_op: Option<Operator>, control: &Control) -> Result<Tree> {
    /// A step with more inputs or keys than this is not priced until nothing else is left.
    const LARGE: usize = 24;
    let graph = model.graph;
    let mut builder = Builder::new(model, root_op);
    let mut left: Vec<usize> = (0..graph.classes.len()).collect();
    let mut scores: Vec<Option<(u8, f64)>> = vec![None; left.len()];
    while !left.is_empty() {
        control.check()?;
        let (mut next, mut lowest) = (0, (u8::MAX, 0.0));
        for (at, &class) in left.iter().enumerate() {
            let score = *scores[class].get_or_insert_with(|| {
                let inputs = builder.surroundings(class);
                let mut beside = inputs.2.iter().filter_map(|var| graph.class_of[var.index()]);
                if beside.any(|other| graph.classes[other].rank > graph.classes[class].rank) {
                    (2, 0.0)
                } else if inputs.0.len() + inputs.1.len() > LARGE || inputs.2.len() > LARGE {
                    (1, inputs.2.len() as f64)
                } else {
                    (0, builder.priced(vec![class], inputs, false).price.cost)
                }
            });
            if score < lowest {
                (next, lowest) = (at, score);
            }
        }
        builder.eliminate(left.remove(next)).into_iter().for_each(|other| scores[other] = None);
    }
    Ok(builder.finish())
}

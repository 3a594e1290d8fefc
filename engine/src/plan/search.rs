//! The choice of a tree: one step where that is cheap, an exact search where that pays, else greedy orders.
//!
//! The effort is a share of the cost of the best plan found so far, never of the time on a clock, so the
//! same rule and statistics always give the same plan.

use juggledb_lang::ir::{Operator, Var};
use rustc_hash::FxHashSet;

use super::cost::{CostMetric, Model, STEP_OVERHEAD};
use super::exact;
use super::graph::{Class, Graph};
use super::tree::{Builder, Tree};
use crate::control::Control;
use crate::error::Result;
use crate::faq::min_fill::{MinFill, Primal};

/// The exact search may try one step for this much cost of the plan that it hopes to beat.
const COST_PER_TRIAL: f64 = 10_000.0;

/// It may always try the first number of steps, and never more than the second.
const TRIALS: (f64, f64) = (100.0, 30_000.0);

/// The trials that a search by bounds or by multiplications gets: enough for a chain of 20 matrices.
const FIXED_TRIALS: f64 = 1600.0;

/// Pricing a step costs the square of its inputs, so a rule with more tables than this is not priced whole.
const MAX_WHOLE: usize = 256;

/// Up to this many classes are searched whatever their shape: folding early may still save a constant factor.
const FEW_CLASSES: usize = 5;

/// The best tree found. The root eliminates only classes of `root_op`. `None` if no tree can be run.
pub(super) fn search(
    model: &mut Model,
    root_op: Option<Operator>,
    control: &Control,
) -> Result<Option<Tree>> {
    let graph = model.graph;
    let mut found = Vec::new();
    let is_flat = graph.classes.iter().all(|class| class.rank == 1 && Some(class.op) == root_op);
    if is_flat && graph.tables().count() <= MAX_WHOLE && graph.edges.len() <= 16 * MAX_WHOLE {
        if model.metric == CostMetric::Estimate {
            model.note_selective();
        }
        let inputs = ((0..graph.edges.len()).collect(), Vec::new(), graph.free.clone());
        let root = Builder::new(model, root_op).priced((0..graph.classes.len()).collect(), inputs, true);
        found.push(Tree { cost: root.price.cost, nodes: vec![root] });
    }
    let is_chain = is_chain(graph) && graph.classes.len() > 1 && graph.free.len() == 2;
    match model.metric {
        CostMetric::Cells if is_chain || least(&found) > STEP_OVERHEAD / 2.0 => {
            dense(model, root_op, &mut found, control)?
        }
        CostMetric::Estimate if least(&found).is_finite() && is_clique(graph) => {}
        _ if least(&found) > 3.0 * STEP_OVERHEAD => sparse(model, root_op, &mut found, control)?,
        _ => {}
    }
    Ok(found.into_iter().filter(|tree| tree.cost.is_finite()).min_by(|a, b| a.cost.total_cmp(&b.cost)))
}

/// Whether each of many classes meets all the others, as where a pattern's nodes must all differ. Then the first
/// step of any tree has every variable, and is the whole search.
fn is_clique(graph: &Graph) -> bool {
    let meets_all = |class: &Class| {
        let vars = class.edges.iter().flat_map(|&edge| &graph.edges[edge].scope);
        vars.filter_map(|var| graph.class_of[var.index()]).collect::<FxHashSet<_>>().len()
            == graph.classes.len()
    };
    graph.classes.len() > FEW_CLASSES && graph.classes.iter().all(meets_all)
}

fn is_chain(graph: &Graph) -> bool {
    graph.classes.iter().all(|class| class.edges.len() <= 2)
        && graph.edges.iter().all(|edge| edge.scope.len() <= 2)
}

fn least(trees: &[Tree]) -> f64 {
    trees.iter().map(|tree| tree.cost).fold(f64::INFINITY, f64::min)
}

fn sparse(
    model: &mut Model,
    root_op: Option<Operator>,
    found: &mut Vec<Tree>,
    control: &Control,
) -> Result<()> {
    if 3f64.powi(model.graph.classes.len() as i32) > TRIALS.0 {
        found.push(by_cost(model, root_op, control)?);
        let order = by_domains(model, control)?;
        found.push(Builder::new(model, root_op).follow(&order));
    }
    let trials = match model.metric {
        CostMetric::Bound => FIXED_TRIALS,
        _ => (least(found) / COST_PER_TRIAL).clamp(TRIALS.0, TRIALS.1),
    };
    found.extend(exact::search(model, root_op, trials, control)?);
    Ok(())
}

/// Dense tables take the order with the fewest multiplications. Only then are its small steps merged.
fn dense(
    model: &mut Model,
    root_op: Option<Operator>,
    found: &mut Vec<Tree>,
    control: &Control,
) -> Result<()> {
    let graph = model.graph;
    let fewest = |model: &mut Model, trials: f64| {
        if trials < graph.classes.len().pow(2) as f64 {
            return Ok(None);
        }
        model.metric = CostMetric::Multiplications;
        let tree = exact::search(model, root_op, trials, control);
        model.metric = CostMetric::Cells;
        tree.map(|tree| tree.map(|tree| Builder::new(model, root_op).follow(&tree.order())))
    };
    // A chain has few connected parts, so the exact search is cheap however small its tables are.
    if is_chain(graph)
        && let Some(tree) = fewest(model, FIXED_TRIALS)?
    {
        *found = vec![tree];
        return Ok(());
    }
    let order = by_domains(model, control)?;
    found.push(Builder::new(model, root_op).follow(&order));
    found.extend(fewest(model, (least(found) / COST_PER_TRIAL).min(TRIALS.1))?);
    Ok(())
}

/// An order that keeps the products of the bags' domains small.
fn by_domains(model: &Model, control: &Control) -> Result<Vec<usize>> {
    let graph = model.graph;
    let weight = |var: &Var| {
        let columns = graph.tables_of[var.index()].iter().filter_map(|&edge| graph.edges[edge].source());
        let columns = columns.flat_map(|source| &source.columns).filter(|column| column.var == *var);
        columns.map(|column| column.distinct).reduce(f64::min).unwrap_or(2.0)
    };
    // The classes, and after them the free variables.
    let mut weights: Vec<f64> =
        graph.classes.iter().map(|class| class.vars.iter().map(weight).product()).collect();
    let mut ranks: Vec<u32> = graph.classes.iter().map(|class| class.rank).collect();
    weights.extend(graph.free.iter().map(weight));
    ranks.resize(weights.len(), 0);
    let free = |var| graph.free.binary_search(&var).ok().map(|at| graph.classes.len() + at);
    let primal =
        Primal::new(weights.len(), &graph.scopes(|var| graph.class_of[var.index()].or_else(|| free(var))));
    let restarts = if model.metric == CostMetric::Cells { 64 } else { 2 + graph.classes.len().min(200) / 8 };
    let min_fill = MinFill { primal: &primal, ranks: &ranks, sizes: &weights, width: usize::MAX };
    Ok(min_fill.order(restarts, control)?.unwrap_or_default())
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

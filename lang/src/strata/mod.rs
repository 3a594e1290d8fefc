//! Orders rules into strata, and decides how each cycle is evaluated or that it cannot be.

mod graph;
mod monotone;
mod steps;

use rustc_hash::FxHashMap;

use crate::diagnostic::{Diagnostic, Kind};
use crate::ir::{Combine, Pred, Recursion, Rule, Stratum};
use graph::{Edge, Graph, Through};

/// Groups rules into strata, each after those that it reads. Rules keep their order within one.
///
/// It also checks that the short forms of a function agree, since it sees the rules of all blocks.
pub fn stratify(rules: Vec<Rule>) -> Result<Vec<Stratum>, Diagnostic> {
    let combines = combines(&rules)?;
    let graph = Graph::of(&rules, &|_| true);
    let component = graph.components();
    let empty = Stratum { preds: Vec::new(), rules: Vec::new(), recursion: Recursion::None };
    let mut strata = vec![empty; component.iter().max().map_or(0, |last| last + 1)];
    let mut is_strict = vec![false; strata.len()];
    for (node, name) in graph.names.iter().enumerate() {
        let number = component[node];
        strata[number].preds.push(name.clone());
        for edge in graph.edges[node].iter().filter(|edge| component[edge.to] == number) {
            strata[number].recursion = Recursion::Fixpoint;
            is_strict[number] |= edge.through != Through::Nothing;
        }
    }
    for (rule, &head) in rules.into_iter().zip(&graph.heads) {
        strata[component[head]].rules.push(rule);
    }
    for (stratum, _) in strata.iter_mut().zip(is_strict).filter(|(_, is_strict)| *is_strict) {
        settle_strict_cycle(stratum, &combines)?;
    }
    Ok(strata)
}

/// Predicates that all depend on each other, some through a negation or an aggregate.
#[derive(Clone, Debug, Default)]
pub struct StrictCycle {
    pub preds: Vec<Pred>,
    /// Those that are negated or aggregated within it.
    pub strictly_read: Vec<Pred>,
}

/// For a rewriting that must not make such a cycle, and wants to know where it did.
pub fn strict_cycles(rules: &[Rule]) -> Vec<StrictCycle> {
    let graph = Graph::of(rules, &|_| true);
    let component = graph.components();
    let mut cycles = vec![StrictCycle::default(); graph.names.len()];
    for (name, &number) in graph.names.iter().zip(&component) {
        cycles[number].preds.push(name.clone());
    }
    for edge in graph.strict_cycle_edges() {
        cycles[component[edge.to]].strictly_read.push(graph.names[edge.to].clone());
    }
    cycles.retain(|cycle| !cycle.strictly_read.is_empty());
    cycles
}

/// The operator of each function that has short forms.
fn combines(rules: &[Rule]) -> Result<FxHashMap<Pred, Combine>, Diagnostic> {
    let mut combines = FxHashMap::default();
    for rule in rules {
        let Some(combine) = rule.head.combine else { continue };
        let first = *combines.entry(rule.head.pred.clone()).or_insert(combine);
        if first != combine {
            let (name, here, elsewhere) = (&rule.head.pred, combine.symbol(), first.symbol());
            return Err(Diagnostic {
                kind: Kind::Type,
                message: format!("`{name}` is combined by `{elsewhere}` elsewhere, and by `{here}` here"),
                origin: rule.origin.clone(),
                hint: Some("all the short forms of a function use one operator".into()),
            });
        }
    }
    Ok(combines)
}

/// For a cycle through negation or aggregation. Steps are tried first, since they ask nothing of signs.
fn settle_strict_cycle(stratum: &mut Stratum, combines: &FxHashMap<Pred, Combine>) -> Result<(), Diagnostic> {
    let near_miss = match steps::by_steps(stratum) {
        Ok(stepped) => {
            *stratum = stepped;
            return Ok(());
        }
        Err(near_miss) => near_miss,
    };
    let Err((index, reason)) = monotone::check(stratum, combines) else { return Ok(()) };
    Err(near_miss.unwrap_or_else(|| {
        let graph = Graph::of(&stratum.rules, &|_| true);
        let edges = graph.edges[graph.heads[index]].iter().filter(|edge| edge.rule == index);
        let edge = edges
            .min_by_key(|edge| edge.through != Through::Negation)
            .expect("a refused rule reads its cycle");
        refusal(&graph, edge, &stratum.rules, reason)
    }))
}

fn refusal(graph: &Graph, edge: &Edge, rules: &[Rule], hint: impl Into<String>) -> Diagnostic {
    let through = if edge.through == Through::Negation { "a negation" } else { "an aggregate" };
    Diagnostic {
        kind: Kind::Stratification,
        message: format!(
            "`{}` depends on itself through {through}: {}",
            graph.names[edge.from],
            graph.show_cycle(edge)
        ),
        origin: rules[edge.rule].origin.clone(),
        hint: Some(hint.into()),
    }
}

//! The value columns of a tree's factors.
//!
//! A factor's columns are the different partial products that the monomials have within its subtree, each
//! folded once. Monomials that differ only within the subtree are added up there and go on as one, so a sum
//! of a thousand terms along a chain needs two columns and not a thousand.

use juggledb_lang::ir::{Aggregate, Expr, Literal, Operator, Rule, Sign, Type, Var};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::faq::measure::{Measure, Measures, Monomial, Times};
use crate::faq::rewrite::{aggregate, binding};

/// The columns of a factor that hold one partial product: none, one, or the least and the greatest.
type Partial = Vec<Var>;

/// A monomial on its way up the tree.
struct Addend<'a> {
    measure: usize,
    terms: &'a [usize],
    /// `None` once it has been added into another.
    sign: Option<Sign>,
    /// Its terms that not all monomials of its measure have alike.
    own: FxHashSet<usize>,
}

/// An addend within one node.
struct Part {
    addend: usize,
    sign: Sign,
    terms: Vec<usize>,
    below: Vec<Partial>,
    /// How many of its own terms are in the subtree.
    own: usize,
}

/// One node, as far as values go.
pub(super) struct Site<'a> {
    pub terms: FxHashSet<usize>,
    pub children: &'a [usize],
    pub rule: &'a mut Rule,
    pub body: &'a mut Vec<Literal>,
}

pub(super) struct Values<'a> {
    measures: &'a Measures,
    addends: Vec<Addend<'a>>,
    /// For each node so far and each addend: its columns, and the number of its own terms in the subtree.
    nodes: Vec<Vec<(Partial, usize)>>,
}

impl<'a> Values<'a> {
    pub fn new(measures: &'a Measures) -> Values<'a> {
        let mut addends = Vec::new();
        for (measure, Measure { monomials, .. }) in measures.measures.iter().enumerate() {
            let count = |monomial: &Monomial, term: usize| {
                monomial.terms.partition_point(|&other| other <= term)
                    - monomial.terms.partition_point(|&other| other < term)
            };
            let is_common = |&term: &usize| {
                monomials.iter().all(|other| count(other, term) == count(&monomials[0], term))
            };
            let common: FxHashSet<usize> = monomials[0].terms.iter().copied().filter(is_common).collect();
            addends.extend(monomials.iter().map(|Monomial { sign, terms }| {
                let own = terms.iter().copied().filter(|term| !common.contains(term)).collect();
                Addend { measure, terms, sign: Some(*sign), own }
            }));
        }
        Values { measures, addends, nodes: Vec::new() }
    }

    /// The aggregates of the next node, which folds measure number `at` by `op(at)`.
    pub fn factor(&mut self, mut site: Site, op: impl Fn(usize) -> Operator) -> Vec<Aggregate> {
        let mut columns = vec![(Partial::new(), 0); self.addends.len()];
        let mut aggregates = Vec::new();
        let mut known: FxHashMap<_, Partial> = FxHashMap::default();
        for (at, parts) in self.parts(&site).into_iter().enumerate() {
            let measure = &self.measures.measures[at];
            let mut column = |op, expr, site: &mut Site| {
                aggregates.push(aggregate(site.rule.fresh(measure.ty), op, expr));
                aggregates[aggregates.len() - 1].result
            };
            let is_complete = |part: &Part| part.own > 0 && part.own == self.addends[part.addend].own.len();
            let (mut complete, mut parts): (Vec<Part>, Vec<Part>) = parts.into_iter().partition(is_complete);
            if let [first, _, ..] = &complete[..] {
                let sum = self.sum(measure, Operator::Total, &complete, &mut site);
                columns[first.addend] = (vec![column(Operator::Total, sum, &mut site)], first.own);
                complete.iter().for_each(|part| self.addends[part.addend].sign = None);
                self.addends[first.addend].sign = Some(Sign::Plus);
            } else {
                parts.append(&mut complete);
            }
            for part in parts {
                let folds = match op(at) {
                    Operator::Min | Operator::Max if part.terms.is_empty() && part.below.is_empty() => vec![],
                    _ if measure.is_signed => vec![Operator::Min, Operator::Max],
                    op => vec![op],
                };
                let key = (measure.ty, measure.times, folds.clone(), part.terms.clone(), part.below.clone());
                let partial = known.entry(key).or_insert_with(|| {
                    let products = self.products(measure, &part, &mut site);
                    folds
                        .into_iter()
                        .map(|op| column(op, extreme(op, products.clone(), measure.ty), &mut site))
                        .collect()
                });
                columns[part.addend] = (partial.clone(), part.own);
            }
        }
        self.nodes.push(columns);
        aggregates
    }

    /// The expression of each measure at the root.
    pub fn root(&self, mut site: Site, ops: &[Operator]) -> Vec<Expr> {
        let measures = self.measures.measures.iter().zip(ops).zip(self.parts(&site));
        measures.map(|((measure, &op), parts)| self.sum(measure, op, &parts, &mut site)).collect()
    }

    /// Makes a node's columns go by other variables.
    pub fn rename(&mut self, node: usize, from: &[Var], to: &[Var]) {
        for var in self.nodes[node].iter_mut().flat_map(|(partial, _)| partial) {
            *var = from.iter().position(|column| column == var).map_or(*var, |at| to[at]);
        }
    }

    /// For each measure, the addends that it still has.
    fn parts(&self, site: &Site) -> Vec<Vec<Part>> {
        let mut parts: Vec<Vec<Part>> = self.measures.measures.iter().map(|_| Vec::new()).collect();
        for (at, addend) in self.addends.iter().enumerate() {
            let Some(sign) = addend.sign else { continue };
            let terms = addend.terms.iter().copied().filter(|term| site.terms.contains(term)).collect();
            let below = || site.children.iter().map(|&child| &self.nodes[child][at]);
            let own =
                addend.own.intersection(&site.terms).count() + below().map(|(_, own)| own).sum::<usize>();
            let below =
                below().map(|(partial, _)| partial.clone()).filter(|partial| !partial.is_empty()).collect();
            parts[addend.measure].push(Part { addend: at, sign, terms, below, own });
        }
        parts
    }

    fn sum(&self, measure: &Measure, op: Operator, parts: &[Part], site: &mut Site) -> Expr {
        let term = |part: &Part| (part.sign, extreme(op, self.products(measure, part, site), measure.ty));
        let mut terms: Vec<(Sign, Expr)> = parts.iter().map(term).collect();
        if matches!(terms[..], [(Sign::Plus, _)]) { terms.remove(0).1 } else { Expr::Sum(terms) }
    }

    /// The product of a node's terms and its children's partials. With signs, the products among which are
    /// the least and the greatest: those of each child's two extremes.
    fn products(&self, measure: &Measure, part: &Part, site: &mut Site) -> Vec<Expr> {
        let terms = part.terms.iter().map(|&term| self.measures.terms[term].clone());
        let mut products: Vec<Vec<Expr>> = vec![terms.collect()];
        for partial in &part.below {
            if let [var] = partial[..] {
                products.iter_mut().for_each(|product| product.push(Expr::Var(var)));
                continue;
            }
            if products.len() > 2 {
                let all: Vec<Expr> =
                    products.drain(..).map(|parts| measure.times.apply(parts, measure.ty)).collect();
                for op in [Operator::Min, Operator::Max] {
                    let so_far = site.rule.fresh(measure.ty);
                    site.body.push(binding(so_far, extreme(op, all.clone(), measure.ty)));
                    products.push(vec![Expr::Var(so_far)]);
                }
            }
            let longer =
                |parts: &Vec<Expr>, var: Var| parts.iter().cloned().chain([Expr::Var(var)]).collect();
            products = products
                .iter()
                .flat_map(|parts| partial.iter().map(move |&var| longer(parts, var)))
                .collect();
        }
        products.into_iter().map(|parts| measure.times.apply(parts, measure.ty)).collect()
    }
}

/// The least of the candidates for a `min`, else the greatest. Mostly there is only one.
fn extreme(op: Operator, candidates: Vec<Expr>, ty: Type) -> Expr {
    if op == Operator::Min { Times::Min } else { Times::Max }.apply(candidates, ty)
}

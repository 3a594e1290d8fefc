//! Right-linear recursion, asked for on the side that changes.
//!
//! Asked for `path(1, z)`, the rule `path(x, z) <- edge(x, y), path(y, z)` asks for every node that 1
//! reaches, and magic sets would find the paths from each. But `z` passes through the rule untouched, so
//! an answer for `y` is an answer for whoever asked for `x`. It is enough to walk from each seed:
//!
//! ```text
//! via(s, s) <- asked(s).
//! via(s, y) <- via(s, x), edge(x, y).      // for each right-linear rule
//! path(s, z) <- via(s, x), edge(x, z).     // for each rule that does not recurse
//! ```
//!
//! `via(s, y)` says that every answer for `y` is one for `s`. An atom that is asked what its head is
//! asked, as in `path(x, y)` of `path(x, z) <- path(x, y), path(y, z)`, reads the seed's answers instead.
//! That is right as long as the rule says nothing else of `x`.

use juggledb_lang::ir::{Atom, Expr, Fold, Literal, Pred, Role, Rule, Term, Type, Var};
use rustc_hash::FxHashMap;

use super::adorned::Adorned;
use super::shapes::{head_terms, project, relation_head};
use super::survey::Survey;
use crate::faq::rewrite::copying;

/// A stratum's rules by their head.
pub(super) type Rules = FxHashMap<Pred, Vec<Rule>>;

/// The most predicates and patterns that one walk goes through.
const MOST_STOPS: usize = 32;

/// The rules of `adorned` as a walk, if its stratum has that shape. Each has its guard first.
pub(super) fn walk(adorned: &Adorned, rules: &Rules, survey: &Survey) -> Option<Vec<Rule>> {
    let like = &rules[&adorned.pred][0];
    if adorned.columns.len() == like.head.args.len() {
        // With nothing to pass through, magic sets visit each node once already.
        return None;
    }
    let seed_types = project(&like.head_types(), &adorned.columns);
    let mut walker = Walker { adorned, rules, survey, seed_types, stops: Vec::new(), reads_answers: false };
    let via = walker.stop(&adorned.pred, &adorned.columns)?;
    let mut start = copying(&via, &adorned.magic, &walker.seed_types, &like.origin);
    start.head.args.extend_from_within(..);

    let (mut walk, mut done) = (vec![start], 0);
    while let Some(stop) = walker.stops.get(done).cloned() {
        for rule in &rules[&stop.pred] {
            walk.push(walker.rule(rule, &stop)?);
        }
        done += 1;
    }
    (!walker.reads_answers || walker.stops.len() == 1).then_some(walk)
}

/// Whether the recursion looks like a closure, reflexive or not.
pub(super) fn is_closure(rules: &Rules) -> bool {
    let is_reflexive = |rule: &Rule| rule.head.args.windows(2).any(|pair| pair[0] == pair[1]);
    steps_along_exits(rules)
        || rules.values().flatten().any(|rule| !recurses(rule, rules) && is_reflexive(rule))
}

/// Whether the recursion steps along what its other rules start from. A walk from each seed is then no larger
/// than the predicate, however many seeds there are.
pub(super) fn steps_along_exits(rules: &Rules) -> bool {
    let (recursive, exits): (Vec<&Rule>, Vec<&Rule>) =
        rules.values().flatten().partition(|rule| recurses(rule, rules));
    let starts: Vec<Pred> =
        exits.iter().filter(|rule| rule.body.len() == 1).flat_map(|rule| rule.reads()).collect();
    let mut steps = recursive.iter().flat_map(|rule| rule.atoms()).filter(|atom| atom.args.len() > 1);
    steps.all(|atom| rules.contains_key(&atom.pred) || starts.contains(&atom.pred))
}

fn recurses(rule: &Rule, rules: &Rules) -> bool {
    rule.reads().iter().any(|pred| rules.contains_key(pred))
}

/// A predicate of the cycle with the columns by which the walk reaches it.
#[derive(Clone)]
struct Stop {
    pred: Pred,
    columns: Vec<usize>,
    via: Pred,
}

struct Walker<'a> {
    adorned: &'a Adorned,
    rules: &'a Rules,
    survey: &'a Survey<'a>,
    seed_types: Vec<Type>,
    stops: Vec<Stop>,
    reads_answers: bool,
}

impl Walker<'_> {
    fn stop(&mut self, pred: &Pred, columns: &[usize]) -> Option<Pred> {
        if let Some(stop) = self.stops.iter().find(|stop| stop.pred == *pred && stop.columns == columns) {
            return Some(stop.via.clone());
        }
        let open = self.survey.open_columns(pred)?;
        let fits = columns.iter().all(|&column| open[column]) && !self.survey.is_function(pred);
        (fits && self.stops.len() < MOST_STOPS).then_some(())?;
        let via = self.adorned.name.with(Role::Reached(self.stops.len()));
        self.stops.push(Stop { pred: pred.clone(), columns: columns.to_vec(), via: via.clone() });
        Some(via)
    }

    fn rule(&mut self, written: &Rule, stop: &Stop) -> Option<Rule> {
        let asked = head_terms(written, &stop.columns);
        let is_free = |column: &usize| !stop.columns.contains(column);
        let free =
            project(&written.head.args, &(0..written.head.args.len()).filter(is_free).collect::<Vec<_>>());

        let (mut answers, mut onward, mut rule) =
            (Vec::new(), Vec::new(), Rule { body: Vec::new(), ..written.clone() });
        for literal in &written.body {
            match literal {
                Literal::Atom(atom)
                    if atom.pred == stop.pred && project(&atom.args, &stop.columns) == asked =>
                {
                    answers.push(Atom { pred: self.adorned.name.clone(), args: atom.args.clone() })
                }
                Literal::Atom(atom) if self.rules.contains_key(&atom.pred) => onward.push(atom),
                _ => rule.body.push(literal.clone()),
            }
        }
        if rule.fold != Fold::Each
            || onward.len() > 1
            || rule.reads().iter().any(|pred| self.rules.contains_key(pred))
        {
            return None;
        }

        let seed: Vec<Term> = if answers.is_empty() {
            let seed: Vec<Term> = self.seed_types.iter().map(|&ty| Term::Var(rule.fresh(ty))).collect();
            rule.body.insert(
                0,
                Literal::Atom(Atom { pred: stop.via.clone(), args: [seed.clone(), asked].concat() }),
            );
            seed
        } else {
            self.reads_answers = true;
            let is_untouched =
                |arg: &Term| arg.var().is_some_and(|var| occurrences(written, var) == answers.len() + 1);
            (asked.iter().all(is_untouched) && asked.len() == self.seed_types.len()).then_some(())?;
            rule.body.splice(0..0, answers.into_iter().map(Literal::Atom));
            asked
        };
        match onward.pop() {
            Some(next) => self.step(rule, written, next, &free, seed),
            None => {
                let (mut seed, mut free) = (seed.into_iter().map(Expr::from), free.into_iter());
                let columns = 0..seed.len() + free.len();
                let args = columns.map(|column| {
                    if self.adorned.columns.contains(&column) { seed.next() } else { free.next() }
                });
                (rule.head.pred, rule.head.args) = (self.adorned.name.clone(), args.collect::<Option<_>>()?);
                Some(rule)
            }
        }
    }

    /// Makes `rule`, which is `written` without `next`, derive where the walk goes on.
    fn step(
        &mut self,
        mut rule: Rule,
        written: &Rule,
        next: &Atom,
        free: &[Expr],
        seed: Vec<Term>,
    ) -> Option<Rule> {
        let free: Vec<Var> = free.iter().map(Expr::var).collect::<Option<_>>()?;
        let is_passed = |arg: &Term| arg.var().is_some_and(|var| free.contains(&var));
        let passed: Vec<Var> = next.args.iter().filter(|arg| is_passed(arg)).filter_map(Term::var).collect();
        let columns: Vec<usize> =
            (0..next.args.len()).filter(|&column| !is_passed(&next.args[column])).collect();
        let target = project(&next.args, &columns);
        // What is asked for next must come out of a relation, or the walk might not end.
        let is_stored = |arg: &Term| arg.var().is_none_or(|var| is_in_atom(&rule.body, var));
        (passed == free
            && free.iter().all(|&var| occurrences(written, var) == 2)
            && target.iter().all(is_stored))
        .then_some(())?;
        rule.head = relation_head(&self.stop(&next.pred, &columns)?, seed.into_iter().chain(target));
        (rule.unbound_vars().is_empty() && keeps_scopes(&rule, written)).then_some(rule)
    }
}

/// Whether the variables that `rule` uses are still outermost if they were in `written`.
pub(super) fn keeps_scopes(rule: &Rule, written: &Rule) -> bool {
    let (before, after) = (written.body_vars(), rule.body_vars());
    rule.body.iter().flat_map(Literal::vars).all(|var| after.contains(&var) || !before.contains(&var))
}

pub(super) fn is_in_atom(literals: &[Literal], var: Var) -> bool {
    literals.iter().any(|literal| match literal {
        Literal::Atom(atom) => atom.vars().any(|other| other == var),
        Literal::Or(branches) => branches.iter().all(|branch| is_in_atom(branch, var)),
        _ => false,
    })
}

/// In the head and the body. An expression or a compound literal counts once.
pub(super) fn occurrences(rule: &Rule, var: Var) -> usize {
    let in_body = rule.body.iter().flat_map(|literal| match literal {
        Literal::Atom(atom) => atom.vars().collect(),
        _ => literal.vars(),
    });
    in_body.chain(rule.head.args.iter().flat_map(Expr::vars)).filter(|&other| other == var).count()
}

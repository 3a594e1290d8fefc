//! A step's body as `FROM` and `WHERE`, with one row for each binding.
//!
//! A subquery refers at most one level out, which is all that Spark allows. A negation or a `;` that would need
//! more is computed apart, for the values that the rows so far give it, and joined back.

use std::collections::BTreeSet;

use juggledb_lang::ir::{Atom, Cmp, Const, Expr, Literal, Pred, Role, Term, Var, solve, unknowns};

use super::Dialect;
use super::script::Relation;
use super::select::{Select, no_order};
use super::step::StepWriter;
use super::value::Sql;
use crate::error::Result;

/// A variable with a longer definition becomes a column, so that a chain of definitions does not multiply.
const LONGEST_INLINED: usize = 120;

impl StepWriter<'_> {
    pub fn conjunction(&mut self, literals: &[Literal], select: &mut Select) -> Result<()> {
        let mut visible: BTreeSet<Var> = literals.iter().flat_map(Literal::exposed_vars).collect();
        visible.extend(select.vars.keys());
        let mut rest: Vec<&Literal> = literals.iter().collect();
        while !rest.is_empty() {
            self.control.check()?;
            let ranks = rest.iter().map(|literal| self.rank(literal, &visible, select));
            let Some((_, at)) = ranks.enumerate().filter_map(|(at, rank)| Some((rank?, at))).min() else {
                return self.distribute(&rest, &visible, select);
            };
            match rest.remove(at) {
                Literal::Atom(atom) if is_projection(atom) && atom.vars().all(|var| select.has(&var)) => {
                    let mut inner = select.inner();
                    self.atom(atom, &mut inner)?;
                    select.conditions.push(inner.exists());
                }
                Literal::Atom(atom) => self.atom(atom, select)?,
                Literal::Range { low, high, step, var } => self.range([low, high, step], *var, select)?,
                literal if is_test(literal, select) => {
                    let condition = self.test(literal, select)?;
                    select.conditions.push(condition);
                }
                Literal::Compare(_, left, right) => self.definition(left, right, select)?,
                literal @ Literal::Not(inner) => self.negation(inner, &shared(literal, &visible), select)?,
                literal @ Literal::Or(branches) => {
                    self.choice(branches, &shared(literal, &visible), select)?
                }
            }
        }
        Ok(())
    }

    /// How soon a literal should come, or `None` if it must wait. Spark joins in the order written, so an atom
    /// that only filters comes at once, and one that shares no variable comes late.
    fn rank(&self, literal: &Literal, visible: &BTreeSet<Var>, select: &Select) -> Option<(u8, isize)> {
        let unbound = || shared(literal, visible).into_iter().filter(|var| !select.has(var));
        let class = match literal {
            Literal::Atom(atom) => {
                let bound = atom.vars().filter(|var| select.has(var)).count() as isize;
                return Some(match (unbound().count(), bound) {
                    (0, 1..) => (0, 0),
                    (_, 1..) => (1, -2 * bound + isize::from(is_projection(atom))),
                    _ => (2, isize::from(is_projection(atom)) + isize::from(atom.vars().count() < 2)),
                });
            }
            _ if unbound().next().is_none() => 3 + u8::from(!is_test(literal, select)),
            Literal::Compare(Cmp::Eq, left, right) => self.solved(left, right, select).map(|_| 3)?,
            Literal::Or(_) => {
                let (exposed, mut bound) = (literal.exposed_vars(), vec![false; self.rule.vars.len()]);
                select.vars.keys().for_each(|var| bound[var.index()] = true);
                let is_ready =
                    unbound().all(|var| exposed.contains(&var)) && literal.bind(&mut bound, &self.rule.vars);
                is_ready.then_some(5)?
            }
            Literal::Range { .. } => {
                literal.exprs().into_iter().flat_map(Expr::vars).all(|var| select.has(&var)).then_some(6)?
            }
            _ => return None,
        };
        Some((class, 0))
    }

    fn atom(&mut self, atom: &Atom, select: &mut Select) -> Result<()> {
        self.join(&self.inputs[&atom.pred], &atom.args, Some(&atom.pred), select)
    }

    fn join(
        &mut self,
        relation: &Relation,
        args: &[Term],
        pred: Option<&Pred>,
        select: &mut Select,
    ) -> Result<()> {
        let (alias, mut on) = (self.alias(), Vec::new());
        for (at, (arg, column)) in args.iter().zip(relation.of(&alias)).enumerate() {
            let value = match pred {
                Some(pred) => self.read(pred, at, column)?,
                None => Sql::column(column),
            };
            match arg {
                Term::Var(var) if !select.has(var) => _ = select.vars.insert(*var, value),
                _ => on.push(format!("{} = {}", value.text, self.value(&arg.clone().into(), select)?.text)),
            }
        }
        select.join(format!("{} AS {alias}", relation.name), on);
        Ok(())
    }

    /// A literal for which [`is_test`] holds.
    fn test(&mut self, literal: &Literal, select: &mut Select) -> Result<String> {
        let (branches, is_negated) = match literal {
            Literal::Compare(cmp, left, right) => return self.comparison(*cmp, left, right, select),
            Literal::Not(inner) => (std::slice::from_ref(inner), true),
            Literal::Or(branches) => (&branches[..], false),
            _ => return Err(no_order()),
        };
        let mut any = Vec::new();
        for branch in branches {
            let all = branch.iter().map(|literal| self.test(literal, select)).collect::<Result<Vec<_>>>()?;
            any.push(if all.is_empty() { "TRUE".into() } else { all.join(" AND ") });
        }
        let any = if any.is_empty() { "FALSE".into() } else { any.join(" OR ") };
        Ok(if is_negated { format!("NOT COALESCE({any}, FALSE)") } else { format!("({any})") })
    }

    /// The one unknown of an equality, and its value.
    fn solved(&self, left: &Expr, right: &Expr, select: &Select) -> Option<(Var, Expr)> {
        let mut open = [left, right].into_iter().flat_map(Expr::vars).filter(|var| !select.has(var));
        let var = open.next().filter(|_| open.next().is_none())?;
        let is_solvable = unknowns(left, right, &self.rule.vars).iter().any(|(unknown, _)| *unknown == var);
        is_solvable.then(|| (var, solve(left, right, var)))
    }

    fn definition(&mut self, left: &Expr, right: &Expr, select: &mut Select) -> Result<()> {
        let (var, expr) = self.solved(left, right, select).ok_or_else(no_order)?;
        let value = self.required(&expr, select)?;
        let is_long = value.text.len() > LONGEST_INLINED;
        select.vars.insert(var, value);
        if is_long && !select.is_correlated {
            self.settle(select, Vec::new())?;
        }
        Ok(())
    }

    fn range(&mut self, bounds: [&Expr; 3], var: Var, select: &mut Select) -> Result<()> {
        let mut bound = |at: usize| self.value(bounds[at], select).map(|value| value.wide());
        let (low, high, step) = (bound(0)?, bound(1)?, bound(2)?);
        let between = |x: &str| match bounds[2] {
            Expr::Const(Const::Int(1..)) => format!("{x} BETWEEN {low} AND {high}"),
            _ => format!(
                "({step} > 0 AND {x} BETWEEN {low} AND {high} OR {step} < 0 AND {x} BETWEEN {high} AND {low})"
            ),
        };
        if let Some(Sql { text, .. }) = select.vars.get(&var).cloned() {
            select.conditions.push(between(&text));
            if *bounds[2] != Expr::Const(Const::Int(1)) {
                select.conditions.push(format!("({text} - {low}) % NULLIF({step}, 0) = 0"));
            }
            return Ok(());
        }
        let series = match self.dialect {
            Dialect::Spark => {
                format!("explode(CASE WHEN {} THEN sequence({low}, {high}, {step}) END)", between(&low))
            }
            _ => format!("generate_series({low}, {high}, NULLIF({step}, 0))"),
        };
        let alias = self.alias();
        select.extend(format!("CROSS JOIN LATERAL {series} AS {alias}(n)"));
        select.vars.insert(var, Sql::column(format!("{alias}.n")));
        Ok(())
    }

    fn negation(&mut self, literals: &[Literal], shared: &[Var], select: &mut Select) -> Result<()> {
        let is_plain = |literal: &Literal| match literal {
            Literal::Atom(atom) => !is_projection(atom),
            Literal::Compare(_, left, right) => !has_lookup(left) && !has_lookup(right),
            _ => false,
        };
        let mut inner = select.inner();
        if literals.iter().all(is_plain) && literals.iter().any(|literal| matches!(literal, Literal::Atom(_)))
        {
            self.conjunction(literals, &mut inner)?;
        } else {
            let found = self.union(&[literals.to_vec()], shared, select)?;
            inner = select.inner();
            self.join(&found, &terms(shared), None, &mut inner)?;
        }
        select.conditions.push(format!("NOT {}", inner.exists()));
        Ok(())
    }

    fn choice(&mut self, branches: &[Vec<Literal>], shared: &[Var], select: &mut Select) -> Result<()> {
        let found = self.union(branches, shared, select)?;
        self.join(&found, &terms(shared), None, select)
    }

    /// Where each `;` waits for a variable of another, the rest of the conjunction goes into the first one.
    fn distribute(&mut self, rest: &[&Literal], visible: &BTreeSet<Var>, select: &mut Select) -> Result<()> {
        let mut rest: Vec<Literal> = rest.iter().map(|&literal| literal.clone()).collect();
        let at = rest.iter().position(|literal| matches!(literal, Literal::Or(_))).ok_or_else(no_order)?;
        let Literal::Or(branches) = rest.remove(at) else { return Err(no_order()) };
        let branches: Vec<_> = branches.into_iter().map(|branch| [branch, rest.clone()].concat()).collect();
        self.choice(&branches, &shared(&Literal::Or(branches.clone()), visible), select)
    }

    /// The values of `shared` for which a branch holds: all of them, or at least those that fit `select`.
    fn union(&mut self, branches: &[Vec<Literal>], shared: &[Var], select: &mut Select) -> Result<Relation> {
        let given: Vec<Var> = shared.iter().copied().filter(|var| select.has(var)).collect();
        let (relation, mut start, mut parts) = (self.relation("cases", shared, &[]), None, Vec::new());
        for branch in branches {
            let in_atoms = |var: &Var| {
                branch.iter().any(
                    |literal| matches!(literal, Literal::Atom(atom) if atom.vars().any(|own| own == *var)),
                )
            };
            let mut inner = Select::default();
            if !given.iter().all(in_atoms) {
                if start.is_none() {
                    self.settle(select, Vec::new())?;
                    start = Some(self.project(select, &given)?);
                }
                inner = start.clone().unwrap_or_default();
            }
            self.conjunction(branch, &mut inner)?;
            parts.push(relation.select(branches.len() == 1, inner.texts(shared)?) + &inner.clauses());
        }
        let query =
            if parts.is_empty() { relation.union(&[], "", self.dialect)? } else { parts.join("\nUNION\n") };
        self.script.define(&relation, query);
        Ok(relation)
    }
}

/// The variables of a literal that are not local to it.
fn shared(literal: &Literal, visible: &BTreeSet<Var>) -> Vec<Var> {
    literal.vars().into_iter().filter(|var| visible.contains(var)).collect()
}

fn terms(vars: &[Var]) -> Vec<Term> {
    vars.iter().copied().map(Term::Var).collect()
}

/// Whether it is made of comparisons between bound variables.
fn is_test(literal: &Literal, select: &Select) -> bool {
    let mut only_compares = true;
    literal.walk(&mut |inner| only_compares &= !matches!(inner, Literal::Atom(_) | Literal::Range { .. }));
    only_compares && literal.vars().iter().all(|var| select.has(var))
}

/// An indicator projection is printed as a semi-join.
fn is_projection(atom: &Atom) -> bool {
    matches!(atom.pred.role(), Some(Role::Projection(_)))
}

fn has_lookup(expr: &Expr) -> bool {
    let mut found = false;
    expr.walk(&mut |expr| found |= matches!(expr, Expr::Lookup { .. }));
    found
}

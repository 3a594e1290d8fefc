//! A step as the join sees it: variables numbered without holes, and an atom's arguments one per level.

use juggledb_lang::ir::{
    Atom, Cmp, Const, Expr, Literal, Op, Pred, Rule, Sign, Term, Type, Var, VarInfo, solve, unknowns,
};

use crate::error::{Error, ErrorKind, Result};
use crate::table::{Layout, Table, Tables};

pub(super) fn table<'a>(tables: &'a Tables, pred: &Pred) -> Result<&'a Table> {
    tables
        .get(pred)
        .ok_or_else(|| Error::new(ErrorKind::UnknownPredicate, format!("`{pred}` is not defined")))
}

/// The same step, with only the variables that it uses and with two-word columns read as two variables.
pub(super) fn normalise(step: &Rule, tables: &Tables) -> Result<Rule> {
    let (head, fold, body) = (step.head.clone(), step.fold.clone(), step.body.clone());
    let mut rule = Rule { head, fold, body, vars: Vec::new(), origin: step.origin.clone() };
    rule.renumber(&step.vars);
    split_columns(&mut rule.body, &mut rule.vars, tables)?;
    Ok(rule)
}

fn split_columns(body: &mut Vec<Literal>, vars: &mut Vec<VarInfo>, tables: &Tables) -> Result<()> {
    let mut equations = Vec::new();
    for literal in body.iter_mut() {
        match literal {
            Literal::Not(inner) => split_columns(inner, vars, tables)?,
            Literal::Or(branches) => {
                branches.iter_mut().try_for_each(|inner| split_columns(inner, vars, tables))?
            }
            Literal::Atom(atom) => {
                let layouts = &table(tables, &atom.pred)?.layouts;
                for column in (0..layouts.len()).rev().filter(|&column| layouts[column].width() == 2) {
                    let is_complex = layouts[column] == Layout::Complex;
                    let halves = [Var(vars.len() as u32), Var(vars.len() as u32 + 1)];
                    let ty = if is_complex { Type::Float } else { Type::Int };
                    vars.extend([VarInfo { name: None, ty }, VarInfo { name: None, ty }]);
                    let whole = Expr::from(atom.args[column].clone());
                    atom.args.splice(column..=column, halves.map(Term::Var));
                    equations.push(Literal::Compare(Cmp::Eq, whole, joined(halves, is_complex)));
                }
            }
            _ => {}
        }
    }
    body.append(&mut equations);
    Ok(())
}

fn joined(halves: [Var; 2], is_complex: bool) -> Expr {
    let [first, second] = halves.map(Expr::Var);
    if is_complex {
        return Expr::Call(Op::MakeComplex, vec![first, second]);
    }
    let shift = Expr::Product(vec![Expr::Const(Const::Int(1 << 32)); 2]);
    let low = Expr::Call(Op::Mod, vec![second, shift.clone()]);
    Expr::Sum(vec![(Sign::Plus, Expr::Product(vec![first, shift])), (Sign::Plus, low)])
}

/// A conjunction, with what ordering it needs to know of each part.
pub(super) struct Body<'a> {
    pub atoms: Vec<&'a Atom>,
    pub conditions: Vec<Condition<'a>>,
    /// For each variable, the atom arguments and conditions that have it, and one more if it is known
    /// beforehand or read afterwards.
    pub uses: Vec<u32>,
}

/// Any literal but a positive atom.
pub(super) struct Condition<'a> {
    pub literal: &'a Literal,
    /// Its variables that are not local to it.
    pub vars: Vec<Var>,
    /// Those that it can bind.
    pub binds: Vec<Var>,
    /// The comparison, solved for each number that it limits from one side.
    limits: Vec<(Var, Cmp, Expr)>,
}

impl<'a> Body<'a> {
    pub fn new(literals: &'a [Literal], known: &[bool], read: &[Var], vars: &[VarInfo]) -> Body<'a> {
        let mut is_shared = known.to_vec();
        literals.iter().flat_map(Literal::exposed_vars).for_each(|var| is_shared[var.index()] = true);
        let mut body = Body {
            atoms: Vec::new(),
            conditions: Vec::new(),
            uses: known.iter().map(|&is| is.into()).collect(),
        };
        read.iter().for_each(|var| body.uses[var.index()] += 1);
        for literal in literals {
            if let Literal::Atom(atom) = literal {
                atom.vars().for_each(|var| body.uses[var.index()] += 1);
                body.atoms.push(atom);
                continue;
            }
            let mut shared = literal.vars();
            shared.retain(|var| is_shared[var.index()]);
            shared.iter().for_each(|var| body.uses[var.index()] += 1);
            body.conditions.push(Condition {
                literal,
                vars: shared,
                binds: literal.bindable(vars),
                limits: limits(literal, vars),
            });
        }
        body
    }

    /// Makes a variable that only one `;` uses local to it, so that the `;` need not list its values.
    pub fn localise_unused(&mut self) {
        for condition in
            self.conditions.iter_mut().filter(|condition| matches!(condition.literal, Literal::Or(_)))
        {
            condition.vars.retain(|var| self.uses[var.index()] > 1);
        }
    }
}

fn limits(literal: &Literal, vars: &[VarInfo]) -> Vec<(Var, Cmp, Expr)> {
    /// Solving a long sum for all its variables would take quadratic time.
    const MOST: usize = 8;
    let Literal::Compare(cmp @ (Cmp::Lt | Cmp::Le | Cmp::Gt | Cmp::Ge), left, right) = literal else {
        return Vec::new();
    };
    let numbers =
        unknowns(left, right, vars).into_iter().filter(|(var, _)| vars[var.index()].ty.has_ordered_words());
    let solved = |(var, is_left)| (var, if is_left { *cmp } else { cmp.flipped() }, solve(left, right, var));
    numbers.take(MOST).map(solved).collect()
}

impl Condition<'_> {
    /// Whether it can test, or bind all that it lacks.
    pub fn is_ready(&self, known: &[bool], vars: &[VarInfo]) -> bool {
        let mut unknown = self.vars.iter().filter(|var| !known[var.index()]);
        let Some(first) = unknown.next() else { return true };
        self.binds.contains(first)
            && match self.literal {
                Literal::Or(_) => {
                    unknown.all(|var| self.binds.contains(var))
                        && self.literal.bind(&mut known.to_vec(), vars)
                }
                _ => unknown.next().is_none(),
            }
    }

    /// The comparison as `var cmp expression`, if it limits the number `var` from one side.
    pub fn as_limit(&self, var: Var) -> Option<(Cmp, &Expr)> {
        self.limits.iter().find(|limit| limit.0 == var).map(|(_, cmp, limit)| (*cmp, limit))
    }
}

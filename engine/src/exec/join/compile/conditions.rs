//! Emits the instructions for comparisons, ranges, negations and `;`.

use juggledb_lang::ir::{Cmp, Const, Expr, Literal, Op as Builtin, Sign, Type, Var, solve};

use super::{Binding, Emitter, FEW_ROWS};
use crate::error::Result;
use crate::exec::join::body::Condition;
use crate::exec::join::frame::Register;
use crate::exec::join::order::{AggregateProperties, Goal};
use crate::exec::join::pipeline::{Op, Place};

impl Emitter<'_, '_> {
    pub(super) fn apply(&mut self, condition: &Condition, rows: f64) -> Result<()> {
        let unknown: Vec<Var> =
            condition.vars.iter().copied().filter(|var| !self.known[var.index()]).collect();
        let multiplies = !unknown.is_empty() && !matches!(condition.literal, Literal::Compare(..));
        let is_many = rows > FEW_ROWS;
        if is_many && self.select(condition) {
            return Ok(());
        }
        self.load(|var| multiplies || condition.vars.binary_search(&var).is_ok());
        let is_string = |var: Var| is_many && self.compiler.vars[var.index()].ty == Type::String;
        let given: Vec<Var> = condition.vars.iter().copied().filter(|var| !unknown.contains(var)).collect();
        let string = given.first().copied().filter(|&only| given.len() == 1 && is_string(only));
        let tested = string.filter(|_| unknown.is_empty() && !has_atom(condition.literal));
        // Its branches then see each string once, and need no memory of their own.
        let rows = if tested.is_some() { 1.0 } else { rows };
        let op = match (condition.literal, &unknown[..]) {
            (Literal::Compare(_, left, right), &[var]) => match (string, solve(left, right, var)) {
                (Some(string), value) if value.var().is_none() => Op::AssignByString { string, var, value },
                (_, value) => Op::Assign(var, value),
            },
            (Literal::Compare(cmp, Expr::Var(left), Expr::Var(right)), _)
                if is_string(*left) && !matches!(cmp, Cmp::Eq | Cmp::Ne) =>
            {
                Op::CompareStrings(*cmp, *left, *right)
            }
            (Literal::Compare(cmp, left, right), _) => Op::Filter(*cmp, left.clone(), right.clone()),
            (Literal::Range { low, high, step, var }, []) => in_range(low, high, step, *var),
            (Literal::Range { low, high, step, var }, _) => {
                let [low, high, step] = [low, high, step].map(|value| {
                    let own = self.compiler.fresh(Type::Int);
                    self.push(Op::Assign(own, value.clone()));
                    own
                });
                Op::Range { low, high, step, var: *var }
            }
            (Literal::Not(inner), _) => self.branches(std::slice::from_ref(inner), &[], rows, true)?,
            (Literal::Or(branches), _) => self.branches(branches, &unknown, rows, false)?,
            (Literal::Atom(_), _) => return Ok(()),
        };
        if let Some(var) = tested {
            self.test_each_string(var, op);
            return Ok(());
        }
        let id = self.push(op);
        let how = match condition.literal {
            Literal::Compare(..) => Binding::Determined,
            Literal::Range { step, .. } if !matches!(step, Expr::Const(Const::Int(0..))) => {
                Binding::Unordered
            }
            _ => Binding::Ascending(id),
        };
        unknown.iter().for_each(|&var| self.note(var, how));
        Ok(())
    }

    /// Tests a key that has not been read against a constant. Says no if the condition is of another kind.
    fn select(&mut self, condition: &Condition) -> bool {
        let Some(&(var, at, position)) = self.unloaded.iter().find(|(var, ..)| condition.vars == [*var])
        else {
            return false;
        };
        let test = match condition.literal {
            Literal::Compare(Cmp::Eq, Expr::Var(_), value @ Expr::Const(_))
            | Literal::Compare(Cmp::Eq, value @ Expr::Const(_), Expr::Var(_)) => Some((Cmp::Eq, value)),
            _ => condition.as_limit(var),
        };
        test.map(|(cmp, value)| self.select_at(at, position, (cmp, value.clone()))).is_some()
    }

    pub(super) fn select_at(&mut self, at: Place, position: Register, test: (Cmp, Expr)) {
        match self.out.pipeline.last_mut().map(|last| &mut last.op) {
            Some(Op::Select { at: same, position: own, tests }) if (*same, *own) == (at, position) => {
                tests.push(test)
            }
            _ => _ = self.push(Op::Select { at, position, tests: vec![test] }),
        }
    }

    fn test_each_string(&mut self, var: Var, test: Op) {
        let test = self.compiler.instruction(test);
        match self.out.pipeline.last_mut().map(|last| &mut last.op) {
            Some(Op::FilterString { var: same, tests, .. }) if *same == var => tests.push(test),
            _ => {
                let origin = self.compiler.register();
                self.push(Op::FilterString { var, tests: vec![test], origin });
            }
        }
    }

    fn branches(
        &mut self,
        branches: &[Vec<Literal>],
        vars: &[Var],
        rows: f64,
        is_negated: bool,
    ) -> Result<Op> {
        let properties = AggregateProperties { is_idempotent: true, ..self.properties };
        let goal = Goal { known: &self.known, rows, read: vars, keys: &[], extreme: None, properties };
        let branches = branches.iter().map(|branch| Ok(self.compiler.conjunction(branch, goal)?.pipeline));
        let (branches, origin) = (branches.collect::<Result<_>>()?, self.compiler.register());
        vars.iter().for_each(|var| _ = self.compiler.sources.remove(var));
        Ok(match vars {
            [] => Op::Exists { branches, origin, is_negated },
            _ => Op::Union { branches, origin, vars: vars.to_vec() },
        })
    }
}

/// Whether a condition looks for rows. That costs no more for a string than remembering the outcome does.
fn has_atom(condition: &Literal) -> bool {
    let mut found = false;
    condition.walk(&mut |literal| found |= matches!(literal, Literal::Atom(_)));
    found
}

/// The test that a known int is in a range: it is a whole number of steps from `low`, and on the way to `high`.
fn in_range(low: &Expr, high: &Expr, step: &Expr, var: Var) -> Op {
    let minus = |a: Expr, b: Expr| Expr::Sum(vec![(Sign::Plus, a), (Sign::Minus, b)]);
    let (gone, left) = (minus(Expr::Var(var), low.clone()), minus(high.clone(), Expr::Var(var)));
    let rest = Expr::Call(Builtin::Mod, vec![gone.clone(), step.clone()]);
    let [gone, left] = [gone, left].map(|distance| Expr::Product(vec![distance, step.clone()]));
    let least = Expr::Call(Builtin::Min, vec![gone, left, Expr::Sum(vec![(Sign::Minus, rest)])]);
    Op::Filter(Cmp::Ge, least, Expr::Const(Const::Int(0)))
}

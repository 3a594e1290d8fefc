//! Emits the instructions for comparisons, ranges, negations and `;`.

use juggledb_lang::ir::{Cmp, Const, Expr, Literal, Op as Builtin, Sign, Type, Var, solve};

use super::{Binding, Emitter};
use crate::error::Result;
use crate::exec::join::body::Condition;
use crate::exec::join::order::{AggregateProperties, Goal};
use crate::exec::join::pipeline::Op;

impl Emitter<'_, '_> {
    pub(super) fn apply(&mut self, condition: &Condition, rows: f64) -> Result<()> {
        let unknown: Vec<Var> =
            condition.vars.iter().copied().filter(|var| !self.known[var.index()]).collect();
        let multiplies = !unknown.is_empty() && !matches!(condition.literal, Literal::Compare(..));
        self.load(|var| multiplies || condition.vars.binary_search(&var).is_ok());
        let strings = condition.vars.iter().filter(|var| !unknown.contains(var));
        let string = match strings.collect::<Vec<_>>()[..] {
            [&only] if self.compiler.vars[only.index()].ty == Type::String && rows > 64.0 => Some(only),
            _ => None,
        };
        let op = match (condition.literal, &unknown[..]) {
            (Literal::Compare(_, left, right), &[var]) => match (string, solve(left, right, var)) {
                (Some(string), value @ Expr::Call(op, _)) if op.makes_strings() || op == Builtin::Length => {
                    Op::AssignByString { string, var, value }
                }
                (_, value) => Op::Assign(var, value),
            },
            (Literal::Compare(cmp, left, right), _) => match string {
                Some(var) => Op::FilterString { var, test: (*cmp, left.clone(), right.clone()) },
                _ => Op::Filter(*cmp, left.clone(), right.clone()),
            },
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

/// The test that a known int is in a range: it is a whole number of steps from `low`, and on the way to `high`.
fn in_range(low: &Expr, high: &Expr, step: &Expr, var: Var) -> Op {
    let minus = |a: Expr, b: Expr| Expr::Sum(vec![(Sign::Plus, a), (Sign::Minus, b)]);
    let (gone, left) = (minus(Expr::Var(var), low.clone()), minus(high.clone(), Expr::Var(var)));
    let rest = Expr::Call(Builtin::Mod, vec![gone.clone(), step.clone()]);
    let [gone, left] = [gone, left].map(|distance| Expr::Product(vec![distance, step.clone()]));
    let least = Expr::Call(Builtin::Min, vec![gone, left, Expr::Sum(vec![(Sign::Minus, rest)])]);
    Op::Filter(Cmp::Ge, least, Expr::Const(Const::Int(0)))
}

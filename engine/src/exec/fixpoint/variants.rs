//! Semi-naive evaluation as a rewriting: a recursive rule becomes one delta rule for each atom of the cycle.

use juggledb_lang::ir::{
    Atom, Cmp, Const, Delta, Expr, Fold, Literal, Op, Pred, Role, Rule, Sign, Type, Var,
};

/// A rule with one atom of the cycle reading only the newest rows.
pub(super) struct Variant {
    pub rule: Rule,
    /// That atom, under its predicate's own name.
    pub atom: Atom,
}

pub(super) fn variants(rule: &Rule, cycle: &[Pred]) -> Vec<Variant> {
    let variant = |rule: Rule| {
        let atom = rule.atoms().find(|atom| atom.pred.role() == Some(&Role::Delta(Delta::New)))?;
        Some(Variant { atom: Atom { pred: atom.pred.made()?.0.clone(), args: atom.args.clone() }, rule })
    };
    crate::rewrite::delta::semi_naive(rule, &|pred| cycle.contains(pred))
        .into_iter()
        .filter_map(variant)
        .collect()
}

impl Variant {
    /// The variables that the delta atom's value flows into, itself included, by expressions that pass `carries`.
    fn reached(&self, carries: impl Fn(&Expr, &[Var]) -> bool) -> Vec<Var> {
        let mut reached = Vec::from_iter(self.atom.args.last().and_then(|value| value.var()));
        let sides = self.rule.body.iter().filter_map(|literal| match literal {
            Literal::Compare(Cmp::Eq, left, right) => Some([(left, right), (right, left)]),
            _ => None,
        });
        let definitions: Vec<(Var, &Expr)> =
            sides.flatten().filter_map(|(var, expr)| Some((var.var()?, expr))).collect();
        while let Some((var, _)) =
            definitions.iter().find(|(var, expr)| !reached.contains(var) && carries(expr, &reached))
        {
            reached.push(*var);
        }
        reached
    }

    /// Whether the head's value is the delta atom's plus something, so that it improves by as much as that does.
    pub fn is_additive(&self) -> bool {
        fn adds(expr: &Expr, vars: &[Var]) -> bool {
            match expr {
                Expr::Var(var) => vars.contains(var),
                Expr::Sum(terms) => terms.iter().any(|(sign, term)| *sign == Sign::Plus && adds(term, vars)),
                Expr::Call(Op::ToFloat, args) => adds(&args[0], vars),
                _ => false,
            }
        }
        self.rule.folded_exprs().first().is_some_and(|value| adds(value, &self.reached(adds)))
    }

    /// A rule that has a row if the delta atom's value is multiplied by something negative.
    pub fn negative_multipliers(&self) -> Option<Rule> {
        let mentions = |expr: &Expr, vars: &[Var]| expr.vars().iter().any(|var| vars.contains(var));
        let (reached, mut multipliers) = (self.reached(mentions), Vec::new());
        for expr in self.rule.body.iter().flat_map(Literal::exprs).chain(self.rule.folded_exprs()) {
            expr.walk(&mut |expr| match expr {
                Expr::Product(factors) if factors.len() > 1 => {
                    for index in (0..factors.len()).filter(|&index| mentions(&factors[index], &reached)) {
                        multipliers.push(Expr::Product([&factors[..index], &factors[index + 1..]].concat()));
                    }
                }
                Expr::Call(Op::Div, args) if mentions(&args[0], &reached) => {
                    multipliers.push(args[1].clone())
                }
                _ => {}
            });
        }
        let is_negative = |multiplier: Expr| {
            let zero =
                if multiplier.ty(&self.rule.vars) == Type::Int { Const::Int(0) } else { Const::Float(0.0) };
            vec![Literal::Compare(Cmp::Lt, multiplier, Expr::Const(zero))]
        };
        let mut tests: Vec<_> = multipliers.into_iter().map(is_negative).collect();
        let mut rule = Rule { fold: Fold::Each, ..self.rule.clone() };
        (rule.head.args, rule.head.is_function, rule.head.combine) = (Vec::new(), false, None);
        rule.body.extend(if tests.len() > 1 { vec![Literal::Or(tests)] } else { tests.pop()? });
        Some(rule)
    }
}

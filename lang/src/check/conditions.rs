//! Drafts the expressions that hold a formula: `if`, and an aggregator with `where`.

use super::draft::{Expr, ExprKind, Inner, Scope};
use super::resolve::{Conjunction, Mode, Resolver, exposed, names_in};
use crate::fault::Result;
use crate::ir::{Cmp, Const, Sign, Span};
use crate::syntax::tree::{self, Formula, FormulaKind, Ident, Layer, Spanned};

/// A comparison and its two sides.
type Test = (Cmp, [Expr; 2]);

fn int(value: usize, span: Span) -> Expr {
    Spanned { node: ExprKind::Const(Const::Int(value as i64)), span }
}

/// How many of these tests hold. Counting keeps a long condition flat.
fn holding(tests: Vec<Test>, span: Span) -> Expr {
    let one = |(cmp, [left, right]): Test| {
        (Sign::Plus, Spanned { node: ExprKind::If(cmp, vec![left, right, int(1, span), int(0, span)]), span })
    };
    Spanned { node: ExprKind::Sum(tests.into_iter().map(one).collect()), span }
}

fn all(mut tests: Vec<Test>, span: Span) -> Test {
    match tests.len() {
        1 => tests.remove(0),
        count => (Cmp::Eq, [holding(tests, span), int(count, span)]),
    }
}

fn any(tests: Vec<Test>, span: Span) -> Test {
    (Cmp::Gt, [if tests.is_empty() { int(0, span) } else { holding(tests, span) }, int(0, span)])
}

impl Resolver<'_> {
    /// A condition that only compares is computed in place. Any other is `count(where condition) > 0`.
    pub fn choice(
        &mut self,
        condition: &Formula,
        sides: &[tree::Expr],
        out: &mut Conjunction,
    ) -> Result<ExprKind> {
        let span = condition.span;
        let (cmp, test) = if self.only_compares(condition) {
            self.test(condition, out)?
        } else {
            let count = self.inner(&Spanned { node: "count".into(), span }, &[], condition)?;
            (Cmp::Gt, [Spanned { node: count, span }, int(0, span)])
        };
        Ok(ExprKind::If(cmp, test.into_iter().chain(self.exprs(sides, Mode::Optional, out)?).collect()))
    }

    /// Whether it reads no relation and has no variable of its own.
    fn only_compares(&mut self, formula: &Formula) -> bool {
        let mut is_so = match &formula.node {
            FormulaKind::Atom(name, args) => self.builtin(&name.node, args.len()).is_some(),
            FormulaKind::Fields(..) => false,
            FormulaKind::Compare(..) | FormulaKind::In(..) | FormulaKind::IsNull(..) => true,
            FormulaKind::Not(inner) => self.only_compares(inner),
            FormulaKind::And(parts) | FormulaKind::Or(parts) => {
                parts.iter().all(|part| self.only_compares(part))
            }
        };
        for expr in formula.exprs() {
            expr.walk(&mut |expr| {
                is_so &=
                    expr.node != tree::ExprKind::Wildcard && expr.var().is_none_or(|name| self.is_known(name))
            });
        }
        is_so
    }

    fn test(&mut self, formula: &Formula, out: &mut Conjunction) -> Result<Test> {
        let (span, mode) = (formula.span, Mode::Optional);
        let mut each =
            |parts: &[Formula]| parts.iter().map(|part| self.test(part, out)).collect::<Result<Vec<_>>>();
        Ok(match &formula.node {
            FormulaKind::And(parts) => all(each(parts)?, span),
            FormulaKind::Or(parts) => any(each(parts)?, span),
            FormulaKind::Not(inner) => {
                (Cmp::Eq, [holding(each(std::slice::from_ref(inner))?, span), int(0, span)])
            }
            FormulaKind::Atom(name, args) => (Cmp::Eq, self.builtin_atom(name, args, span, mode, out)?),
            FormulaKind::Compare(first, rest) => all(self.comparisons(first, rest, mode, out)?, span),
            FormulaKind::IsNull(expr, is_null) => self.null_test(expr, *is_null, mode, out)?,
            FormulaKind::In(expr, list) => any(self.memberships(expr, list, mode, out)?, span),
            FormulaKind::Fields(..) => unreachable!("a relation is read by an aggregate"),
        })
    }

    /// `name(args where formula)`. It shares the variables that are in scope, and all others are its own.
    pub fn inner(&mut self, name: &Ident, args: &[tree::Expr], formula: &Formula) -> Result<ExprKind> {
        let (own, mentioned) = (self.vars.len(), self.mentions.len());
        let mut names = Vec::new();
        exposed(formula, &mut names);
        args.iter().for_each(|arg| names_in(arg, &mut names));
        let scope = Scope { negations: 0, ..self.scope.apart() };
        let (body, aggregate) = self.within(scope, names, |this, body| {
            this.formula(formula, body)?;
            let result = this.result(name.span);
            this.aggregate(result, &[Layer { op: name.clone(), vars: Vec::new() }], args, body)
        })?;
        let mut shared: Vec<_> =
            self.mentions[mentioned..].iter().copied().filter(|var| var.index() < own).collect();
        shared.sort_unstable();
        shared.dedup();
        self.inner.push(Inner { body, aggregate, shared: shared.clone(), scope });
        Ok(ExprKind::Inner(self.inner.len() - 1, shared))
    }
}

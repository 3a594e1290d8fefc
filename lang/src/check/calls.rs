//! Drafts calls of built-ins, and the literals that come down to comparisons: built-in atoms, `in` and `is null`.

use super::draft::{Expr, ExprKind, Literal, call, constant, written};
use super::resolve::{Conjunction, Mode, Resolver};
use crate::diagnostic::Kind;
use crate::environment::Parameter;
use crate::fault::{Fault, Result};
use crate::ir::{Builtin, Cmp, Const, PARTS, Sign, Span};
use crate::syntax::tree::{self, Ident, Scale, Setting, Spanned};

impl Resolver<'_> {
    /// A built-in that is written as an atom: its call, and the value that it must have.
    pub fn builtin_atom(
        &mut self,
        name: &Ident,
        args: &[tree::Expr],
        span: Span,
        mode: Mode,
        out: &mut Conjunction,
    ) -> Result<[Expr; 2]> {
        let builtin = Builtin::named(&name.node).next().expect("the caller has found it");
        let mut args = self.exprs(args, mode, out)?;
        let takes = |count: usize| Builtin::named(&name.node).any(|builtin| builtin.takes(count));
        // `string:like(s, pattern, true)` is the function's value, and no escape.
        let has_value = matches!(args.last(), Some(Spanned { node: ExprKind::Const(Const::Boolean(_)), .. }));
        let value = if builtin.op.is_test() && takes(args.len()) && !has_value {
            Some(Spanned { node: ExprKind::Const(Const::Boolean(true)), span })
        } else {
            args.pop().filter(|_| takes(args.len()))
        };
        let Some(value) = value else {
            let form = if builtin.op.is_test() {
                written(builtin, "(", ")")
            } else {
                written(builtin, "[", "] = value")
            };
            return Err(Fault::new(Kind::Arity, span, format!("`{}` is a function", name.node))
                .hint(format!("it is written `{form}`")));
        };
        Ok([Spanned { node: call(builtin, args, span)?, span }, value])
    }

    /// `string:parts(s, separator, index, part)` is `string:split` at each index up to the number of separators.
    pub fn parts(&mut self, args: &[tree::Expr], span: Span, out: &mut Conjunction) -> Result<Literal> {
        let Ok([text, separator, index, part]) = <[Expr; 4]>::try_from(self.exprs(args, Mode::Bind, out)?)
        else {
            return Err(Fault::new(
                Kind::Arity,
                span,
                format!("`{PARTS}` has 4 columns, not {}", args.len()),
            )
            .hint("it is written `string:parts(s, separator, index, part)`"));
        };
        let at = |node| Spanned { node, span };
        let apply = |name, args| at(ExprKind::Call(Builtin::named(name).next().expect("a built-in"), args));
        let length = |text: &Expr| apply("string:length", vec![text.clone()]);
        let [zero, one, nothing] =
            [Const::Int(0), Const::Int(1), Const::String("".into())].map(|value| at(ExprKind::Const(value)));
        let rest = apply("string:replace", vec![text.clone(), separator.clone(), nothing]);
        let removed = at(ExprKind::Sum(vec![(Sign::Plus, length(&text)), (Sign::Minus, length(&rest))]));
        let last = at(ExprKind::Product(vec![(Scale::Times, removed), (Scale::Divide, length(&separator))]));
        self.push(out, Literal::Range(vec![zero, last, one, index.clone()]), span)?;
        // The range leaves no null, so this only keeps the part from being optional.
        let split = apply("optional:value", vec![apply("string:split", vec![text, separator, index])]);
        Ok(Literal::Compare(Cmp::Eq, part, split))
    }

    pub fn null_test(
        &mut self,
        expr: &tree::Expr,
        is_null: bool,
        mode: Mode,
        out: &mut Conjunction,
    ) -> Result<(Cmp, [Expr; 2])> {
        let null = Spanned { node: ExprKind::Const(Const::NULL), span: expr.span };
        Ok((if is_null { Cmp::Eq } else { Cmp::Ne }, [self.expr(expr, mode, out)?, null]))
    }

    /// An equality for each member of a list.
    pub fn memberships(
        &mut self,
        expr: &tree::Expr,
        list: &Setting,
        mode: Mode,
        out: &mut Conjunction,
    ) -> Result<Vec<(Cmp, [Expr; 2])>> {
        let members = match list {
            Setting::One(tree::Expr { node: tree::ExprKind::Parameter(name), span, .. })
                if let Some(Parameter::List(values)) = self.host.value_of(name) =>
            {
                values.into_iter().map(|value| Spanned { node: constant(value), span: *span }).collect()
            }
            _ => self.exprs(list.values(), Mode::Optional, out)?,
        };
        let expr = self.expr(expr, mode, out)?;
        Ok(members.into_iter().map(|member| (Cmp::Eq, [expr.clone(), member])).collect())
    }

    /// The links of a chain such as `a < b <= c`.
    pub fn comparisons(
        &mut self,
        first: &tree::Expr,
        rest: &[(Cmp, tree::Expr)],
        mode: Mode,
        out: &mut Conjunction,
    ) -> Result<Vec<(Cmp, [Expr; 2])>> {
        let (mut left, mut links) = (self.expr(first, mode, out)?, Vec::new());
        for (cmp, right) in rest {
            let right = self.expr(right, mode, out)?;
            links.push((*cmp, [std::mem::replace(&mut left, right.clone()), right]));
        }
        Ok(links)
    }
}

//! Drafts one aggregator, by the table in [`crate::ir`].

use rustc_hash::FxHashSet;

use super::draft::{Aggregate, Aggregator, Expr, ExprKind, Layer, Literal, Role};
use super::heads::{listed_twice, var_at};
use super::predicates::nearest;
use super::resolve::{Conjunction, Mode, Resolver};
use crate::diagnostic::Kind;
use crate::fault::{Fault, Result};
use crate::ir::{Cmp, Const, Operator, Statistic, Var};
use crate::syntax::tree::{self, Ident, Spanned};

const COUNTS: [&str; 2] = ["count", "count_distinct"];

impl Resolver<'_> {
    pub fn aggregate(
        &mut self,
        result: Var,
        layers: &[tree::Layer],
        args: &[tree::Expr],
        body: &mut Conjunction,
    ) -> Result<Aggregate> {
        let mut args = self.exprs(args, Mode::Bind, body)?;
        let Spanned { node: name, span } = &layers[layers.len() - 1].op;
        let is_flat = matches!(layers, [only] if only.vars.is_empty());
        let misuse = |takes: &str, hint: &str| {
            Fault::new(Kind::Arity, *span, format!("`{name}` takes {takes}")).hint(hint)
        };
        let one = |mut args: Vec<Expr>| match (args.pop(), args.pop()) {
            (Some(expr), None) => Ok(expr),
            _ => Err(misuse("one expression", "for several results, write several aggregators")),
        };
        let statistic = Statistic::all().into_iter().find(|(own, _)| is_flat && *own == &**name);
        let aggregator = match (&**name, statistic) {
            ("count", _) if is_flat && args.len() > 1 => {
                return Err(misuse(
                    "at most one argument",
                    "`count()` counts bindings, `count(x)` those without a null, and `count_distinct(x)` values",
                ));
            }
            ("count", _) if is_flat => Aggregator::Count(args.pop().map(|arg| self.name_value(arg, body))),
            ("count_distinct", _) if is_flat => {
                if args.is_empty() {
                    return Err(misuse("at least one variable", "write `count_distinct(x)`, or `count()`"));
                }
                let mut seen = FxHashSet::default();
                let vars = args.into_iter().map(|arg| self.name_value(arg, body));
                Aggregator::CountDistinct(vars.filter(|var| seen.insert(*var)).collect())
            }
            (_, Some((_, mut statistic))) => {
                if let Some(example) = statistic.setting() {
                    let hint = format!("write it as in `{name}(x, {example})`; a fraction is from 0 to 1");
                    let setting = args.pop().filter(|_| args.len() == 1).and_then(|arg| constant(&arg));
                    let set = setting.and_then(|setting| statistic.with(&setting));
                    statistic = set.ok_or_else(|| misuse("an expression and a constant", &hint))?;
                }
                Aggregator::Statistic(statistic, one(args)?)
            }
            (_, None) => Aggregator::Nested(self.layers(layers)?, one(args)?),
        };
        Ok(Aggregate { result, aggregator })
    }

    fn layers(&mut self, written: &[tree::Layer]) -> Result<Vec<Layer>> {
        let mut listed = FxHashSet::default();
        let mut layers = Vec::new();
        for tree::Layer { op: name, vars } in written {
            let op = operator(name)?;
            if op.has_witnesses() && !layers.is_empty() {
                return Err(Fault::mistyped(name.span, format!("`{}` can only stand outermost", name.node))
                    .hint("further in, write `max` or `min`"));
            }
            let mut layer = Layer { op, vars: Vec::new() };
            for (ident, domain) in vars {
                let var = self.variable(&ident.node, ident.span)?;
                let info = &mut self.vars[var.index()];
                if !listed.insert(var) || op.has_witnesses() && info.role == Role::Witness {
                    return Err(listed_twice(ident));
                }
                if op.has_witnesses() {
                    info.role = Role::Witness;
                }
                if domain.is_some() && op != Operator::Product || domain.is_some() != vars[0].1.is_some() {
                    return Err(Fault::mistyped(
                        ident.span,
                        "only `product` takes domains, one for each of its variables",
                    )
                    .hint("write `product{y in D, z in E}`; elsewhere a domain is an atom of the body"));
                }
                let domain = domain.as_ref().map(|domain| self.read(domain, 1, false)).transpose()?;
                layer.vars.push((Spanned { node: var, span: ident.span }, domain));
            }
            layers.push(layer);
        }
        Ok(layers)
    }

    /// A variable that has the expression's value.
    pub fn name_value(&mut self, expr: Expr, body: &mut Conjunction) -> Var {
        if let ExprKind::Var(var) | ExprKind::Value(var) = expr.node {
            return var;
        }
        let var = self.fresh(expr.span);
        body.literals.push(Literal::Compare(Cmp::Eq, var_at(var, expr.span), expr));
        var
    }
}

fn constant(expr: &Expr) -> Option<Const> {
    match &expr.node {
        ExprKind::Const(value) => Some(value.clone()),
        ExprKind::Number(number) => Some(number.value(false)),
        _ => None,
    }
}

fn operator(name: &Ident) -> Result<Operator> {
    let word = if &*name.node == "sum" { "total" } else { &name.node };
    Operator::ALL.into_iter().find(|op| op.name() == word).ok_or_else(|| {
        let flat = COUNTS.into_iter().chain(Statistic::all().map(|(name, _)| name));
        if flat.clone().any(|name| name == word) {
            return Fault::mistyped(name.span, format!("`{word}` does not nest"))
                .hint("the operators that nest are `total`, `product`, `min`, `max` and `logsumexp`");
        }
        let near =
            nearest(word, Operator::ALL.map(Operator::name).into_iter().chain(flat)).unwrap_or_default();
        Fault::syntax(name.span, format!("`{word}` is not an aggregator"))
            .hint(format!("the nearest name is `{near}`"))
    })
}

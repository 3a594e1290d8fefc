//! Random trees, printed and parsed back.

use std::sync::Arc;

use fastrand::Rng;

use super::facts::Clauses;
use super::tree::{
    Aggregate, Asked, Clause, Expr, ExprKind, Fold, Formula, FormulaKind, Head, Ident, Layer, Order, Rule,
    Scale, Setting, Spanned, Transfer,
};
use super::{Parsed, parse};
use crate::diagnostic::Diagnostic;
use crate::ir::{Cmp, Combine, Const, Direction, Sign, Source, Span};
use crate::program::Action;

/// Most are keywords somewhere.
const WORDS: [&str; 22] = [
    "x", "é1", "_a", "min", "max", "agg", "seq", "import", "export", "in", "desc", "with", "e5", "f",
    "order", "by", "limit", "per", "as", "is", "then", "else",
];

struct Trees(Rng);

fn at<T>(node: T) -> Spanned<T> {
    Spanned { node, span: Span::default() }
}

impl Trees {
    fn pick<T: Copy>(&mut self, choices: &[T]) -> T {
        choices[self.0.usize(..choices.len())]
    }

    fn several<T>(&mut self, least: usize, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.0.usize(least..least + 3)).map(|_| make(self)).collect()
    }

    fn name(&mut self, odd_one: &str) -> Ident {
        at(if self.0.u8(..8) == 0 { odd_one } else { self.pick(&WORDS) }.into())
    }

    fn constant(&mut self) -> Const {
        match self.0.u8(..6) {
            0 => Const::Int(self.pick(&[i64::MIN, i64::MAX, 0])),
            1 | 2 => Const::Int(self.0.i64(-3..4)),
            3 => {
                let any = f64::from_bits(self.0.u64(..));
                let float = self.pick(&[any, any, 1.0, -2.5, 5e-324, f64::INFINITY, f64::NEG_INFINITY]);
                Const::Float(if float.is_nan() { 0.0 } else { float + 0.0 })
            }
            4 => Const::Boolean(self.0.bool()),
            _ => {
                let chars = self.several(0, |this| {
                    this.pick(&['a', '"', '\\', '\n', '\r', '\0', '\u{1b}', 'é', '\u{202e}', '.'])
                });
                Const::String(String::from_iter(chars).into())
            }
        }
    }

    fn value(&mut self) -> Expr {
        let is_parameter = self.0.u8(..6) == 0;
        let node = if is_parameter {
            ExprKind::Parameter(self.name("1").node)
        } else {
            ExprKind::Const(self.constant())
        };
        Expr::new(node, Span::default()).unwrap()
    }

    fn expr(&mut self, depth: u32) -> Expr {
        let node = match self.0.u8(..if depth == 0 { 4 } else { 13 }) {
            0 => ExprKind::Var(self.name("?v").node),
            1 => ExprKind::Wildcard,
            2..=4 => return self.value(),
            5 => ExprKind::Apply(self.name("a:b"), self.exprs(0, depth - 1)),
            6 => ExprKind::Negate(Box::new(self.expr(depth - 1))),
            7 => ExprKind::Sum(self.chain(&[Sign::Plus, Sign::Minus], depth - 1)),
            8 => ExprKind::Product(self.chain(&[Scale::Times, Scale::Divide, Scale::Remainder], depth - 1)),
            9 => ExprKind::If(
                Box::new(self.formula_at(1, depth - 1)),
                vec![self.expr(depth - 1), self.expr(depth - 1)],
            ),
            10 => ExprKind::Aggregate(
                self.name("total"),
                self.exprs(0, depth - 1),
                Box::new(self.formula_at(1, depth - 1)),
            ),
            11 => ExprKind::Named(Box::new(self.expr(depth - 1)), self.name("Unit price").node),
            _ => ExprKind::OrElse(self.exprs(2, depth - 1)),
        };
        Expr::new(node, Span::default()).unwrap()
    }

    fn exprs(&mut self, least: usize, depth: u32) -> Vec<Expr> {
        self.several(least, |this| this.expr(depth))
    }

    fn chain<T: Copy>(&mut self, operators: &[T], depth: u32) -> Vec<(T, Expr)> {
        let mut parts = self.several(2, |this| (this.pick(operators), this.expr(depth)));
        parts[0].0 = operators[0];
        parts
    }

    fn order(&mut self) -> Option<Order> {
        let key = |this: &mut Self| (this.expr(1), this.pick(&[Direction::Ascending, Direction::Descending]));
        let count = |this: &mut Self| {
            Expr::new(ExprKind::Const(Const::Int(this.0.i64(0..9))), Span::default()).unwrap()
        };
        let mut order = Order { by: self.several(0, key), ..Order::default() };
        if order.by.is_empty() || self.0.bool() {
            (order.limit, order.offset, order.per) =
                (Some(count(self)), self.0.bool().then(|| count(self)), self.exprs(0, 1));
        }
        self.0.bool().then_some(order)
    }

    fn formula(&mut self, depth: u32) -> Formula {
        self.formula_at(depth, 2)
    }

    /// With expressions of at most `inner` levels.
    fn formula_at(&mut self, depth: u32, inner: u32) -> Formula {
        let less = inner.saturating_sub(1);
        let comparisons = [Cmp::Eq, Cmp::Ne, Cmp::Lt, Cmp::Le, Cmp::Gt, Cmp::Ge];
        let node = match self.0.u8(..if depth == 0 { 5 } else { 9 }) {
            0 => FormulaKind::Atom(self.name("a:b"), self.exprs(0, less)),
            1 => FormulaKind::Compare(
                Box::new(self.expr(inner)),
                self.several(1, |this| (this.pick(&comparisons), this.expr(less))),
            ),
            2 => FormulaKind::Fields(
                self.name("a:b"),
                self.several(0, |this| (this.name("a b"), this.expr(less))),
            ),
            3 => FormulaKind::In(Box::new(self.expr(less)), Box::new(Setting::List(self.exprs(0, less)))),
            4 => FormulaKind::IsNull(Box::new(self.expr(less)), self.0.bool()),
            5 => FormulaKind::Not(Box::new(self.formula_at(depth - 1, inner))),
            6 | 7 => FormulaKind::And(self.several(2, |this| this.formula_at(depth - 1, inner))),
            _ => FormulaKind::Or(self.several(2, |this| this.formula_at(depth - 1, inner))),
        };
        Formula::new(node, Span::default()).unwrap()
    }

    fn fold(&mut self) -> Fold {
        if self.0.bool() {
            let by = self.several(1, |this| {
                (this.name("?v"), this.pick(&[Direction::Ascending, Direction::Descending]))
            });
            return Fold::Sort { index: self.name("?v"), by };
        }
        let listed = |this: &mut Self| (this.name("?v"), this.0.bool().then(|| this.name("a:b")));
        let layer = |this: &mut Self| Layer { op: this.name("total"), vars: this.several(0, listed) };
        let aggregate = |this: &mut Self| Aggregate {
            result: this.name("?v"),
            layers: this.several(1, layer),
            args: this.exprs(0, 1),
        };
        Fold::Aggregates(self.several(1, aggregate))
    }

    fn rule(&mut self) -> Rule {
        let (is_update, has_fold, depth) = (self.0.bool(), self.0.u8(..4) == 0, self.0.u32(..2));
        let heads = self.several(1, |this| {
            let action = is_update.then(|| this.pick(&[Action::Insert, Action::Delete, Action::Upsert]));
            let is_function = this.0.bool();
            let combine =
                this.pick(&[None, None, Some(Combine::Total), Some(Combine::Min), Some(Combine::Max)]);
            let combine = combine.filter(|_| is_function && !is_update && !has_fold);
            let args = this.exprs(usize::from(is_function), depth);
            at(Head { action, pred: this.name("a:b"), args, is_function, combine, labels: None })
        });
        Rule {
            heads,
            fold: has_fold.then(|| at(self.fold())),
            body: self.0.bool().then(|| self.formula(2)),
            order: self.order(),
        }
    }

    fn transfer(&mut self) -> Transfer {
        let setting = |this: &mut Self| match this.0.bool() {
            true => Setting::One(this.value()),
            false => Setting::List(this.several(0, Self::value)),
        };
        let options = self.several(0, |this| (this.name("header"), setting(this)));
        let path = if self.0.bool() {
            ExprKind::Parameter("to".into())
        } else {
            ExprKind::Const(Const::String("a.csv".into()))
        };
        Transfer {
            pred: self.name("a:b"),
            path: Expr::new(path, Span::default()).unwrap(),
            options,
            order: None,
        }
    }

    fn clause(&mut self) -> Clause {
        match self.0.u8(..12) {
            0 => Clause::Query(Asked::Body(self.formula(2)), self.order()),
            4 => Clause::Query(Asked::Whole(self.name("a:b")), self.order()),
            1 => Clause::Implication(self.formula(2), self.0.bool().then(|| self.formula(1))),
            2 => Clause::Import(self.transfer()),
            3 => Clause::Export(Transfer { order: self.order(), ..self.transfer() }),
            _ => Clause::Rule(self.rule()),
        }
    }
}

/// The facts among the trees are gathered from trees, and come back by the parser's path for plain facts.
#[test]
fn printed_trees_parse_back() {
    for seed in 0..600 {
        let (mut trees, mut clauses) = (Trees(Rng::with_seed(seed)), Clauses::default());
        (0..10).for_each(|_| clauses.push(trees.clause(), Span::default()));
        let source = |text: String| Arc::new(Source { name: "tree".into(), text });
        let tree = Parsed { source: source(String::new()), clauses: clauses.finish() };
        let parsed = parse::<Diagnostic>(source(tree.to_string()), &|| Ok(()));
        assert!(
            parsed.as_ref() == Ok(&tree),
            "seed {seed}:\n{tree}\n{}",
            parsed.map_or_else(|e| e.to_string(), |p| p.to_string())
        );
    }
}

//! Prints a syntax tree. The text parses back to an equal tree, and is the same for equal trees.

use std::fmt::Write;

use super::tree::{
    Aggregate, Clause, Expr, ExprKind, Fold, Formula, FormulaKind, Head, Setting, Spanned, Transfer,
};
use crate::ir::{Const, Direction, Sign};
use crate::values::{Level, write_fact};

pub(crate) struct Printer<'a> {
    out: String,
    /// A parameter that has a value here is printed as that value.
    parameter: &'a dyn Fn(&str) -> Option<Const>,
}

impl<'a> Printer<'a> {
    pub fn new(parameter: &'a dyn Fn(&str) -> Option<Const>) -> Printer<'a> {
        Printer { out: String::new(), parameter }
    }

    pub fn finish(self) -> String {
        self.out
    }

    fn put(&mut self, text: &str) {
        self.out.push_str(text);
    }

    fn list<T>(&mut self, items: &[T], separator: &str, mut print: impl FnMut(&mut Self, &T)) {
        for (index, item) in items.iter().enumerate() {
            self.put(if index == 0 { "" } else { separator });
            print(self, item);
        }
    }

    pub fn clause(&mut self, clause: &Clause) {
        match clause {
            Clause::Facts(group) => {
                for index in 0..group.len {
                    self.put(if index == 0 { "" } else { "\n" });
                    self.put(group.action.map_or("", |action| action.symbol()));
                    let row: Vec<Const> = group.columns.iter().map(|column| column.get(index)).collect();
                    write_fact(&mut self.out, &group.pred, &row, group.is_function);
                    self.put(".");
                }
            }
            Clause::Rule(rule) => self.rule(&rule.heads, rule.fold.as_ref(), rule.body.as_ref()),
            Clause::Implication(left, right) => self.implication(left, right.as_ref()),
            Clause::Query(body) => {
                self.put("?- ");
                self.formula(body);
                self.put(".");
            }
            Clause::Import(transfer) => self.transfer("import ", " from ", transfer),
            Clause::Export(transfer) => self.transfer("export ", " to ", transfer),
        }
    }

    pub fn rule(&mut self, heads: &[Spanned<Head>], fold: Option<&Spanned<Fold>>, body: Option<&Formula>) {
        self.list(heads, ", ", |this, head| this.head(&head.node));
        self.put(if fold.is_some() || body.is_some() { " <-" } else { "" });
        if let Some(fold) = fold {
            self.fold(&fold.node);
        }
        if let Some(body) = body {
            self.put(" ");
            self.formula(body);
        }
        self.put(".");
    }

    pub fn implication(&mut self, left: &Formula, right: Option<&Formula>) {
        self.formula(left);
        self.put(" -> ");
        right.into_iter().for_each(|right| self.formula(right));
        self.put(".");
    }

    fn transfer(&mut self, verb: &str, preposition: &str, transfer: &Transfer) {
        self.out.extend([verb, &transfer.pred.node, preposition]);
        self.expr(&transfer.path);
        self.put(if transfer.options.is_empty() { "" } else { " with " });
        self.list(&transfer.options, ", ", |this, (name, setting)| {
            this.out.extend([&name.node, " = "]);
            match setting {
                Setting::One(value) => this.expr(value),
                Setting::List(values) => this.arguments("[", values, "]"),
            }
        });
        self.put(".");
    }

    fn head(&mut self, head: &Head) {
        self.out.extend([head.action.map_or("", |action| action.symbol()), &head.pred.node]);
        match head.args.split_last().filter(|_| head.is_function) {
            Some((value, keys)) => {
                self.arguments("[", keys, "] ");
                self.out.extend([head.combine.map_or("=", |combine| combine.symbol()), " "]);
                self.expr(value);
            }
            None => self.arguments("(", &head.args, ")"),
        }
    }

    fn fold(&mut self, fold: &Fold) {
        match fold {
            Fold::Aggregates(aggregates) => {
                self.put(" agg<<");
                self.list(aggregates, ", ", Self::aggregate);
            }
            Fold::Sort { index, by } => {
                self.out.extend([" seq<<", &index.node, " = sort("]);
                self.list(by, ", ", |this, (var, direction)| {
                    this.out
                        .extend([if *direction == Direction::Descending { "desc " } else { "" }, &var.node]);
                });
                self.put(")");
            }
        }
        self.put(">>");
    }

    fn aggregate(&mut self, aggregate: &Aggregate) {
        self.out.extend([&aggregate.result.node, " = "]);
        match &aggregate.layers[..] {
            [only] if only.vars.is_empty() => self.put(&only.op.node),
            layers => self.list(layers, "", |this, layer| {
                this.out.extend([&layer.op.node, "{"]);
                this.list(&layer.vars, ", ", |this, (var, domain)| {
                    this.put(&var.node);
                    domain.iter().for_each(|domain| this.out.extend([" in ", &domain.node]));
                });
                this.put("} ");
            }),
        }
        self.arguments("(", &aggregate.args, ")");
    }

    fn formula(&mut self, formula: &Formula) {
        match &formula.node {
            FormulaKind::Atom(pred, args) => {
                self.put(&pred.node);
                self.arguments("(", args, ")");
            }
            FormulaKind::Compare(first, rest) => {
                self.expr(first);
                for (cmp, expr) in rest {
                    self.out.extend([" ", cmp.symbol(), " "]);
                    self.expr(expr);
                }
            }
            FormulaKind::Not(inner) => {
                self.put("!");
                self.part(inner, !matches!(inner.node, FormulaKind::Atom(..) | FormulaKind::Not(_)));
            }
            FormulaKind::And(parts) => self.list(parts, ", ", |this, part| {
                this.part(part, matches!(part.node, FormulaKind::And(_) | FormulaKind::Or(_)))
            }),
            FormulaKind::Or(parts) => {
                self.list(parts, " ; ", |this, part| this.part(part, matches!(part.node, FormulaKind::Or(_))))
            }
        }
    }

    fn part(&mut self, formula: &Formula, bracketed: bool) {
        self.put(if bracketed { "(" } else { "" });
        self.formula(formula);
        self.put(if bracketed { ")" } else { "" });
    }

    fn arguments(&mut self, open: &str, args: &[Expr], close: &str) {
        self.put(open);
        self.list(args, ", ", Self::expr);
        self.put(close);
    }

    fn constant(&self, expr: &Expr) -> Option<Const> {
        match &expr.node {
            ExprKind::Const(value) => Some(value.clone()),
            ExprKind::Parameter(name) => (self.parameter)(name),
            _ => None,
        }
    }

    pub fn expr(&mut self, expr: &Expr) {
        if let Some(value) = self.constant(expr) {
            let _ = write!(self.out, "{value}");
            return;
        }
        match &expr.node {
            ExprKind::Const(_) => {}
            ExprKind::Var(name) => self.put(name),
            ExprKind::Wildcard => self.put("_"),
            ExprKind::Parameter(name) => self.out.extend(["$", name]),
            ExprKind::Apply(pred, args) => {
                self.put(&pred.node);
                self.arguments("[", args, "]");
            }
            ExprKind::Negate(inner) => {
                self.put("-");
                // Without brackets a number would take the sign in.
                if matches!(self.constant(inner), Some(Const::Int(_) | Const::Float(_))) {
                    self.arguments("(", std::slice::from_ref(inner), ")");
                } else {
                    self.operand(inner, Level::Product);
                }
            }
            ExprKind::Sum(terms) => {
                for (index, (sign, term)) in terms.iter().enumerate() {
                    self.put(match sign {
                        _ if index == 0 => "",
                        Sign::Plus => " + ",
                        Sign::Minus => " - ",
                    });
                    self.operand(term, Level::Sum);
                }
            }
            ExprKind::Product(factors) => {
                for (index, (scale, factor)) in factors.iter().enumerate() {
                    if index > 0 {
                        self.out.extend([" ", scale.symbol(), " "]);
                    }
                    self.operand(factor, Level::Product);
                }
            }
            ExprKind::OrElse(parts) => {
                self.list(parts, " orelse ", |this, part| this.operand(part, Level::OrElse))
            }
        }
    }

    /// In brackets, unless it binds tighter than `parent`.
    fn operand(&mut self, expr: &Expr, parent: Level) {
        let level = match expr.node {
            ExprKind::OrElse(_) => Level::OrElse,
            ExprKind::Sum(_) => Level::Sum,
            ExprKind::Product(_) => Level::Product,
            _ => Level::Operand,
        };
        self.put(if level <= parent { "(" } else { "" });
        self.expr(expr);
        self.put(if level <= parent { ")" } else { "" });
    }
}

//! Prints a syntax tree. The text parses back to an equal tree, and is the same for equal trees.

use std::fmt::Write;

use super::tree::{
    Aggregate, Asked, Clause, Expr, ExprKind, Field, Fold, Formula, FormulaKind, Head, Ident, Order, Rule,
    Setting, Spanned, Transfer,
};
use crate::decimal;
use crate::environment::Parameter;
use crate::ir::{Const, Direction, Sign};
use crate::values::{Level, write_fact};

/// What a printer writes in place of some parts. `()` replaces nothing.
pub(crate) trait Replacements {
    fn parameter(&self, _name: &str) -> Option<Parameter> {
        None
    }

    /// The arguments that some fields stand for.
    fn arguments(&self, _pred: &Ident, _fields: &[Field]) -> Option<Vec<Expr>> {
        None
    }
}

impl Replacements for () {}

pub(crate) struct Printer<'a> {
    out: String,
    replacements: &'a dyn Replacements,
}

impl<'a> Printer<'a> {
    pub fn new(replacements: &'a dyn Replacements) -> Printer<'a> {
        Printer { out: String::new(), replacements }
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
            Clause::Rule(rule) => self.rule(&rule.heads, rule),
            Clause::Implication(left, right) => self.implication(left, right.as_ref()),
            Clause::Query(asked, order) => {
                self.put("?- ");
                match asked {
                    Asked::Body(body) => self.formula(body),
                    Asked::Whole(pred) => self.put(&pred.node),
                }
                self.order(order.as_ref());
                self.put(".");
            }
            Clause::Import(transfer) => self.transfer("import ", " from ", transfer),
            Clause::Export(transfer) => self.transfer("export ", " to ", transfer),
        }
    }

    pub fn rule(&mut self, heads: &[Spanned<Head>], Rule { fold, body, order, .. }: &Rule) {
        self.list(heads, ", ", |this, head| this.head(&head.node));
        self.put(if fold.is_some() || body.is_some() { " <-" } else { "" });
        if let Some(fold) = fold {
            self.fold(&fold.node);
        }
        if let Some(body) = body {
            self.put(" ");
            self.formula(body);
        }
        self.order(order.as_ref());
        self.put(".");
    }

    /// With a space before it.
    pub fn order(&mut self, order: Option<&Order>) {
        let Some(Order { by, limit, offset, per }) = order else { return };
        self.put(if by.is_empty() { "" } else { " order by " });
        self.list(by, ", ", |this, (key, direction)| {
            this.operand(key, Level::Named);
            this.put(if *direction == Direction::Descending { " desc" } else { "" });
        });
        for (word, count) in [(" limit ", limit), (" offset ", offset)] {
            count.iter().for_each(|count| self.arguments(word, std::slice::from_ref(count), ""));
        }
        self.put(if per.is_empty() { "" } else { " per " });
        self.list(per, ", ", |this, key| this.operand(key, Level::Named));
    }

    /// In brackets if it starts with a sign or a keyword's name, which could make a name of the keyword before it.
    fn after_keyword(&mut self, print: impl FnOnce(&mut Self)) {
        let start = self.out.len();
        print(self);
        let mut words = self.out[start..].split(|c: char| !c.is_alphanumeric() && c != '_');
        if words.next().is_some_and(|first| super::keywords::WORDS.contains(&first))
            || self.out[start..].starts_with('-')
        {
            self.out.insert(start, '(');
            self.put(")");
        }
    }

    fn label(&mut self, name: &str) {
        self.out.push_str(&crate::values::label(name));
    }

    fn fields(&mut self, fields: &[Field]) {
        self.put("{");
        self.list(fields, ", ", |this, (name, value)| {
            this.label(&name.node);
            this.put(": ");
            this.operand(value, Level::Named);
        });
        self.put("}");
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
        self.order(transfer.order.as_ref());
        self.put(".");
    }

    fn head(&mut self, head: &Head) {
        self.out.extend([head.action.map_or("", |action| action.symbol()), &head.pred.node]);
        if let Some(labels) = &head.labels {
            return self.fields(&labels.iter().cloned().zip(head.args.iter().cloned()).collect::<Vec<_>>());
        }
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
            FormulaKind::Fields(pred, fields) => {
                self.put(&pred.node);
                match self.replacements.arguments(pred, fields) {
                    Some(args) => self.arguments("(", &args, ")"),
                    None => self.fields(fields),
                }
            }
            FormulaKind::IsNull(expr, is_null) => {
                self.expr(expr);
                self.put(if *is_null { " is null" } else { " is not null" });
            }
            FormulaKind::In(expr, list) => {
                self.expr(expr);
                self.put(" in ");
                match &**list {
                    Setting::List(members) => self.arguments("[", members, "]"),
                    Setting::One(one) => match self.parameter(one) {
                        Some(Parameter::List(members)) => {
                            let members: Vec<String> = members.iter().map(Const::to_string).collect();
                            self.out.extend(["[", &members.join(", "), "]"]);
                        }
                        Some(_) => self.arguments("[", std::slice::from_ref(one), "]"),
                        None => self.expr(one),
                    },
                }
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
                self.part(
                    inner,
                    !matches!(
                        inner.node,
                        FormulaKind::Atom(..) | FormulaKind::Fields(..) | FormulaKind::Not(_)
                    ),
                );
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

    fn parameter(&self, expr: &Expr) -> Option<Parameter> {
        if let ExprKind::Parameter(name) = &expr.node { self.replacements.parameter(name) } else { None }
    }

    fn constant(&self, expr: &Expr) -> Option<Const> {
        match (&expr.node, self.parameter(expr)) {
            (ExprKind::Const(value), _) => Some(value.clone()),
            (_, Some(Parameter::Value(value))) => Some(value),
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
            ExprKind::LongNumber(number) => {
                let (units, places) = number.digits.unwrap_or_default();
                let _ = write!(
                    self.out,
                    "{}{}",
                    decimal::text(units, places),
                    if places == 0 { ".0" } else { "" }
                );
            }
            ExprKind::Named(value, label) => {
                self.operand(value, Level::Named);
                self.put(" as ");
                self.label(label);
            }
            ExprKind::If(condition, sides) => {
                self.put("if ");
                self.after_keyword(|this| {
                    this.part(condition, matches!(condition.node, FormulaKind::And(_) | FormulaKind::Or(_)))
                });
                for (word, side) in [" then ", " else "].into_iter().zip(sides) {
                    self.put(word);
                    self.after_keyword(|this| this.operand(side, Level::Named));
                }
            }
            ExprKind::Aggregate(op, args, body) => {
                self.put(&op.node);
                self.arguments("(", args, if args.is_empty() { "where " } else { " where " });
                self.after_keyword(|this| this.formula(body));
                self.put(")");
            }
            ExprKind::Negate(inner) => {
                self.put("-");
                // Without brackets a number would take the sign in.
                if matches!(self.constant(inner), Some(Const::Int(_) | Const::Float(_)))
                    || matches!(inner.node, ExprKind::LongNumber(_))
                {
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
            ExprKind::Named(..) => Level::Named,
            ExprKind::If(..) => Level::If,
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

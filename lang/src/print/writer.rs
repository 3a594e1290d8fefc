//! Writes the parts of one [`Rule`].

use std::fmt::Write;

use super::names::Names;

use crate::ir::{
    Aggregate, Aggregator, Atom, Cmp, Const, Cut, Direction, Expr, Fold, Literal, Op, Operator, RANGE, Rule,
    Sign, Term, Type, Var,
};
use crate::program::Action;
use crate::values::{Level, write_fact};

pub(super) struct RulePrinter<'a> {
    rule: &'a Rule,
    is_function: &'a dyn Fn(&str) -> bool,
    names: Names,
    out: String,
}

impl<'a> RulePrinter<'a> {
    pub fn new(rule: &'a Rule, is_function: &'a dyn Fn(&str) -> bool) -> RulePrinter<'a> {
        RulePrinter { rule, is_function, names: Names::of(rule), out: String::new() }
    }

    pub fn finish(self) -> String {
        self.out
    }

    fn put(&mut self, text: &str) {
        self.out.push_str(text);
    }

    fn var(&mut self, var: Var) {
        self.out.push_str(&self.names.all[var.index()]);
    }

    fn list<T>(&mut self, items: &[T], separator: &str, mut write: impl FnMut(&mut Self, &T)) {
        for (index, item) in items.iter().enumerate() {
            self.put(if index == 0 { "" } else { separator });
            write(self, item);
        }
    }

    fn arguments(&mut self, name: &str, open: &str, args: &[Expr], close: &str) {
        self.out.extend([name, open]);
        self.list(args, ", ", Self::expr);
        self.put(close);
    }

    /// What a short form folds.
    fn short_form(&self) -> Option<(&'static str, Expr)> {
        let (Some(combine), Fold::Groups { aggregates, .. }) = (self.rule.head.combine, &self.rule.fold)
        else {
            return None;
        };
        match &aggregates[..] {
            [Aggregate { result, aggregator: Aggregator::Nested { expr, .. } }] => {
                // Widening to a float or a complex goes without saying, but a decimal's places do not.
                let mut value = self.rule.head.args.last()?;
                while let Expr::Call(Op::ToFloat | Op::ToComplex, args) = value {
                    value = &args[0];
                }
                let mut value = value.clone();
                value.walk_mut(&mut |part| {
                    if part.var() == Some(*result) {
                        *part = expr.clone();
                    }
                });
                Some((combine.symbol(), value))
            }
            _ => None,
        }
    }

    pub fn head(&mut self, action: Option<Action>) {
        let head = &self.rule.head;
        self.put(action.map_or("", Action::symbol));
        let args = match (&self.rule.fold, &head.args[..]) {
            (Fold::Sort { index, cut: Some(_), .. }, [place, shown @ ..]) if place.var() == Some(*index) => {
                shown
            }
            (_, args) => args,
        };
        match args.split_last().filter(|_| head.is_function) {
            _ if action == Some(Action::DeleteKeys) => self.arguments(&head.pred.text(), "[", args, "] = _"),
            None => self.arguments(&head.pred.text(), "(", args, ")"),
            Some((value, keys)) => {
                let (symbol, value) = self.short_form().unwrap_or_else(|| ("=", value.clone()));
                self.arguments(&head.pred.text(), "[", keys, "] ");
                self.out.extend([symbol, " "]);
                self.expr(&value);
            }
        }
    }

    /// All that follows the head.
    pub fn rest(&mut self) {
        let rule = self.rule;
        let has_fold =
            !matches!(rule.fold, Fold::Each | Fold::Sort { cut: Some(_), .. }) && self.short_form().is_none();
        self.put(if has_fold || !rule.body.is_empty() { " <-" } else { "" });
        if has_fold {
            self.fold();
        }
        if !rule.body.is_empty() {
            self.put(" ");
            self.conjunction(&rule.body);
        }
        if let Fold::Sort { keys, by, cut: Some(cut), .. } = &rule.fold {
            self.cut(keys, by, *cut);
        }
        self.put(".");
    }

    fn cut(&mut self, keys: &[Var], by: &[(Var, Direction)], Cut { ranks, offset, limit }: Cut) {
        self.put(if ranks == 0 { "" } else { " order by " });
        self.list(&by[..ranks], ", ", |this, (var, direction)| {
            this.var(*var);
            this.put(if *direction == Direction::Descending { " desc" } else { "" });
        });
        self.out.extend(limit.map(|limit| format!(" limit {limit}")));
        self.out.extend((offset > 0).then(|| format!(" offset {offset}")));
        self.put(if keys.is_empty() { "" } else { " per " });
        self.list(keys, ", ", |this, key| this.var(*key));
    }

    fn fold(&mut self) {
        match &self.rule.fold {
            Fold::Each => {}
            Fold::Groups { keys, aggregates, zero_if_empty } => {
                self.put(" agg<<");
                self.list(aggregates, ", ", Self::aggregate);
                let sums = |aggregate: &Aggregate| match &aggregate.aggregator {
                    Aggregator::Nested { layers, .. } => layers[0].op == Operator::Total,
                    Aggregator::Statistic(..) => false,
                    Aggregator::CountDistinct(_) => true,
                };
                let has_key =
                    !keys.is_empty() || self.rule.head.args.iter().any(|arg| matches!(arg, Expr::Const(_)));
                if aggregates.is_empty() || !zero_if_empty && !has_key && aggregates.iter().all(sums) {
                    // Beside a `max`, sums of nothing give no row.
                    let unused = self.names.make("any");
                    self.out.extend([if aggregates.is_empty() { "" } else { ", " }, &unused, " = max(0)"]);
                }
                self.put(">>");
            }
            Fold::Sort { index, by, .. } => {
                self.put(" seq<<");
                self.var(*index);
                self.put(" = sort(");
                self.list(by, ", ", |this, (var, direction)| {
                    this.put(if *direction == Direction::Descending { "desc " } else { "" });
                    this.var(*var);
                });
                self.put(")>>");
            }
        }
    }

    fn aggregate(&mut self, aggregate: &Aggregate) {
        self.var(aggregate.result);
        self.put(" = ");
        let (layers, expr) = match &aggregate.aggregator {
            Aggregator::Nested { layers, expr } => (layers, std::slice::from_ref(expr)),
            Aggregator::Statistic(statistic, expr) => {
                let args: Vec<Expr> =
                    [expr.clone()].into_iter().chain(statistic.setting().map(Expr::Const)).collect();
                return self.arguments(statistic.name(), "(", &args, ")");
            }
            Aggregator::CountDistinct(vars) => {
                let vars: Vec<Expr> = vars.iter().copied().map(Expr::Var).collect();
                return self.arguments("count_distinct", "(", &vars, ")");
            }
        };
        match &layers[..] {
            [only] if only.vars.is_empty() => {
                if only.op == Operator::Total && expr[0] == Expr::Const(Const::Int(1)) {
                    return self.put("count()");
                }
                self.put(only.op.name());
            }
            _ => self.list(layers, "", |this, layer| {
                this.out.extend([layer.op.name(), "{"]);
                this.list(&layer.vars, ", ", |this, (var, domain)| {
                    this.var(*var);
                    domain.iter().for_each(|domain| this.out.extend([" in ", domain.name()]));
                });
                this.put("} ");
            }),
        }
        self.arguments("", "(", expr, ")");
    }

    fn conjunction(&mut self, literals: &[Literal]) {
        match literals {
            [] => self.put("0 = 0"),
            [Literal::Or(branches)] if !branches.is_empty() => {
                self.list(branches, " ; ", |this, branch| match &branch[..] {
                    [nested @ Literal::Or(_)] => this.literal(nested),
                    _ => this.conjunction(branch),
                })
            }
            _ => self.list(literals, ", ", Self::literal),
        }
    }

    fn literal(&mut self, literal: &Literal) {
        match literal {
            Literal::Atom(atom) => self.atom(atom),
            Literal::Compare(cmp, left, right) => self.comparison(*cmp, left, right),
            Literal::Range { low, high, step, var } => {
                self.out.extend([RANGE, "("]);
                self.list(&[low, high, step], ", ", |this, bound| this.expr(bound));
                let member = self.term(&Term::Var(*var));
                self.out.extend([", ", &member, ")"]);
            }
            Literal::Not(inner) => {
                let is_bare = match &inner[..] {
                    [Literal::Atom(atom)] => !(self.is_function)(&atom.pred.text()),
                    [only] => matches!(only, Literal::Not(_)),
                    _ => false,
                };
                self.put(if is_bare { "!" } else { "!(" });
                self.conjunction(inner);
                self.put(if is_bare { "" } else { ")" });
            }
            Literal::Or(branches) if branches.is_empty() => self.put("0 = 1"),
            Literal::Or(_) => {
                self.put("(");
                self.conjunction(std::slice::from_ref(literal));
                self.put(")");
            }
        }
    }

    fn comparison(&mut self, cmp: Cmp, left: &Expr, right: &Expr) {
        match (cmp, left, right) {
            (Cmp::Eq, Expr::Call(op, args), Expr::Const(Const::Boolean(true))) if op.is_test() => {
                self.arguments(self.builtin(*op, args), "(", args, ")")
            }
            (Cmp::Eq | Cmp::Ne, _, Expr::Const(Const::Null(_))) => {
                self.operand(left, Level::OrElse);
                self.put(if cmp == Cmp::Eq { " is null" } else { " is not null" });
            }
            _ => {
                self.operand(left, Level::OrElse);
                self.out.extend([" ", cmp.symbol(), " "]);
                self.operand(right, Level::OrElse);
            }
        }
    }

    fn builtin(&self, op: Op, args: &[Expr]) -> &'static str {
        let types: Vec<Type> = args.iter().map(|arg| arg.ty(&self.rule.vars)).collect();
        op.name(&types).unwrap_or("unnamed")
    }

    fn term(&self, term: &Term) -> String {
        match term {
            Term::Var(var) if self.names.is_wildcard[var.index()] => "_".into(),
            Term::Var(var) => self.names.all[var.index()].to_string(),
            Term::Const(value) => value.plain().to_string(),
        }
    }

    fn atom(&mut self, atom: &Atom) {
        let args: Vec<String> = atom.args.iter().map(|arg| self.term(arg)).collect();
        match &args[..] {
            [value] if atom.pred.is_parameter() => self.out.extend([value, " = ", &atom.pred.text()]),
            _ => write_fact(&mut self.out, &atom.pred.text(), &args, (self.is_function)(&atom.pred.text())),
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Var(var) => self.var(*var),
            Expr::Const(value) => {
                let _ = write!(self.out, "{value}");
            }
            Expr::Sum(terms) => self.sum(terms),
            Expr::Product(factors) => {
                self.list(factors, " * ", |this, factor| this.operand(factor, Level::Operand))
            }
            Expr::OrElse(parts) => self.list(parts, " orelse ", |this, part| this.operand(part, Level::Sum)),
            Expr::Call(op, args) => self.call(*op, args),
            Expr::Lookup { pred, .. } if pred.is_parameter() => self.put(pred.name()),
            Expr::Lookup { pred, keys, .. } => self.arguments(&pred.text(), "[", keys, "]"),
        }
    }

    fn sum(&mut self, terms: &[(Sign, Expr)]) {
        for (index, (sign, term)) in terms.iter().enumerate() {
            let (symbol, least) = match (index, sign) {
                (0, Sign::Plus) => ("", Level::Product),
                (0, Sign::Minus) => ("-", Level::Operand),
                (_, Sign::Plus) => (" + ", Level::Product),
                (_, Sign::Minus) => (" - ", Level::Product),
            };
            self.put(symbol);
            match term {
                // Without brackets a number would take the sign in.
                Expr::Const(_) if symbol == "-" => self.arguments("", "(", std::slice::from_ref(term), ")"),
                _ => self.operand(term, least),
            }
        }
    }

    fn call(&mut self, op: Op, args: &[Expr]) {
        match op {
            Op::Concat => self.list(args, " + ", |this, part| this.operand(part, Level::Product)),
            Op::Div | Op::Rem => {
                self.operand(&args[0], Level::Product);
                self.put(if op == Op::Div { " / " } else { " % " });
                self.operand(&args[1], Level::Operand);
            }
            Op::ToComplex => self.arguments("complex:make", "[", args, ", 0.0]"),
            Op::If(cmp) => {
                self.put("if ");
                self.comparison(cmp, &args[0], &args[1]);
                self.put(" then ");
                self.side(&args[2], Level::OrElse);
                self.put(" else ");
                self.side(&args[3], Level::If);
            }
            _ => self.arguments(self.builtin(op, args), "[", args, "]"),
        }
    }

    /// After a keyword the lexer could not read the least int.
    fn side(&mut self, expr: &Expr, least: Level) {
        match expr {
            Expr::Const(Const::Int(i64::MIN)) => self.arguments("", "(", std::slice::from_ref(expr), ")"),
            _ => self.operand(expr, least),
        }
    }

    /// In brackets if it binds looser than `least`.
    fn operand(&mut self, expr: &Expr, least: Level) {
        let level = match expr {
            Expr::Call(Op::If(_), _) => Level::If,
            Expr::OrElse(_) => Level::OrElse,
            Expr::Sum(_) | Expr::Call(Op::Concat, _) => Level::Sum,
            Expr::Product(_) | Expr::Call(Op::Div | Op::Rem, _) => Level::Product,
            _ => Level::Operand,
        };
        self.put(if level < least { "(" } else { "" });
        self.expr(expr);
        self.put(if level < least { ")" } else { "" });
    }
}

//! Recursive descent, with backtracking where a prefix reads two ways.

use super::tokens::{tokens, unquote};
use super::{Aggregate, Expr, Fold, Form, Head, Inner, Layer, Literal, Order, Statement, Var};
use crate::value::{Type, Value};

/// The statements of a program, or the start of the first one that cannot be read.
pub fn parse(text: &str) -> Result<Vec<Statement>, String> {
    let mut parser = Parser { tokens: tokens(text), at: 0, names: Vec::new() };
    let mut statements = Vec::new();
    while parser.at < parser.tokens.len() {
        let start = parser.at;
        let Some((form, order)) = parser.statement() else {
            return Err(parser.tokens[start..].iter().take(30).copied().collect::<Vec<_>>().join(" "));
        };
        statements.push(Statement { form, order, names: std::mem::take(&mut parser.names) });
    }
    Ok(statements)
}

struct Parser<'a> {
    tokens: Vec<&'a str>,
    at: usize,
    names: Vec<String>,
}

impl<'a> Parser<'a> {
    fn statement(&mut self) -> Option<(Form, Option<Order>)> {
        let form = if self.eat("?-") {
            self.attempt(Self::body).map(Form::Ask).or_else(|| Some(Form::Whole(self.name()?.into())))?
        } else if let Some(rule) = self.attempt(Self::rule) {
            rule
        } else {
            let left = self.body()?;
            self.expect("->")?;
            Form::Implies(left, if self.peek(0) == "." { Vec::new() } else { self.body()? })
        };
        let order = if self.peek(0) == "." { None } else { Some(self.order()?) };
        self.expect(".").map(|()| (form, order))
    }

    fn order(&mut self) -> Option<Order> {
        let key = |parser: &mut Self| {
            let is_before =
                ["asc", "desc"].contains(&parser.peek(0)) && ![",", ".", "limit"].contains(&parser.peek(1));
            let before = is_before && parser.name()? == "desc";
            Some((parser.expr()?, parser.one_of(&["asc", "desc"]) == Some("desc") || before))
        };
        let count = |parser: &mut Self| usize::try_from(parser.constant()?.as_int()?).ok();
        let mut order = Order::default();
        if self.eat("order") && self.eat("by") {
            order.by = self.separated(",", key)?;
        }
        while let Some(word) = self.one_of(&["limit", "offset", "per"]) {
            match word {
                "limit" => order.limit = Some(count(self)?),
                "offset" => order.offset = count(self)?,
                _ => order.per = self.separated(",", Self::expr)?,
            }
        }
        Some(order)
    }

    /// `name` or `name: value`. The first colon of a token ends the name.
    fn field(&mut self) -> Option<Expr> {
        let token = self.peek(0);
        if let Some((name, rest)) = token.split_once(':').filter(|_| !token.starts_with('"')) {
            self.tokens.splice(self.at..=self.at, [name, ":", rest]);
        } else if self.peek(1) == ":-" {
            self.tokens.splice(self.at + 1..=self.at + 1, [":", "-"]);
        }
        let name = unquote(self.peek(0)).unwrap_or(self.peek(0).into());
        self.at += if self.peek(1) == ":" { 2 } else { 0 };
        Some(Expr::Named(name, vec![self.expr()?]))
    }

    /// An argument of a head or of a declaration.
    fn column(&mut self) -> Option<Expr> {
        let value = self.expr()?;
        if !self.eat("as") {
            return Some(value);
        }
        self.at += 1;
        let name = self.tokens.get(self.at - 1)?;
        Some(Expr::Named(unquote(name).unwrap_or(name.to_string()), vec![value]))
    }

    fn rule(&mut self) -> Option<Form> {
        let heads = self.separated(",", Self::head)?;
        let (mut fold, mut body) = (Fold::Each, Vec::new());
        if self.eat("<-") || self.eat(":-") {
            if self.peek(1) == "<<" {
                fold = self.fold()?;
            }
            body = self.attempt(Self::body).unwrap_or_default();
        }
        [".", "order", "limit"].contains(&self.peek(0)).then_some(Form::Rule { heads, fold, body })
    }

    fn head(&mut self) -> Option<Head> {
        let sign = self.one_of(&["+", "-", "^"]).and_then(|sign| sign.chars().next());
        let pred = self.name()?.to_string();
        if let Some(open) = self.one_of(&["(", "{"]) {
            let has_braces = open == "{";
            let args =
                if has_braces { self.until("}", Self::field)? } else { self.until(")", Self::column)? };
            return Some(Head { sign, pred, args, assign: None, has_braces });
        }
        self.expect("[")?;
        let mut args = self.until("]", Self::expr)?;
        let assign = self.one_of(&["min", "max"]).unwrap_or("").to_string() + self.one_of(&["=", "+="])?;
        args.push(self.column()?);
        Some(Head { sign, pred, args, assign: Some(assign), has_braces: false })
    }

    fn fold(&mut self) -> Option<Fold> {
        let kind = self.one_of(&["agg", "seq"])?;
        self.expect("<<")?;
        if kind == "agg" {
            return self.until(">>", Self::aggregate).map(Fold::Groups);
        }
        let index = self.var()?;
        ["=", "sort", "("].iter().try_for_each(|token| self.expect(token))?;
        let by = self.until(")", |parser| {
            let directed = ![",", ")"].contains(&parser.peek(1));
            let descending = directed && parser.name()? == "desc";
            Some((parser.var()?, descending))
        })?;
        self.expect(">>").map(|()| Fold::Sort(index, by))
    }

    fn aggregate(&mut self) -> Option<Aggregate> {
        let result = self.var()?;
        self.expect("=")?;
        let listed = |parser: &mut Self| {
            let var = parser.var()?;
            Some((var, if parser.eat("in") { Some(parser.name()?.to_string()) } else { None }))
        };
        let mut layers = Vec::new();
        while !self.eat("(") {
            let op = self.name().map(|op| if op == "sum" { "total" } else { op })?.to_string();
            layers
                .push(Layer { op, vars: if self.eat("{") { self.until("}", listed)? } else { Vec::new() } });
        }
        Some(Aggregate { result, layers, args: self.until(")", Self::expr)? })
    }

    fn body(&mut self) -> Option<Vec<Literal>> {
        let mut branches =
            self.separated(";", |parser| Some(parser.separated(",", Self::literal)?.concat()))?;
        if branches.len() == 1 { branches.pop() } else { Some(vec![Literal::Or(branches)]) }
    }

    /// Several, for a chained comparison or a bracketed conjunction.
    fn literal(&mut self) -> Option<Vec<Literal>> {
        if self.eat("!") {
            return Some(vec![Literal::Not(self.literal()?)]);
        }
        if let Some(comparisons) = self.attempt(Self::comparisons) {
            return Some(comparisons);
        }
        if self.eat("(") {
            let body = self.body()?;
            return self.expect(")").map(|()| body);
        }
        let pred = self.name()?.to_string();
        if self.eat("{") {
            return Some(vec![Literal::Atom(pred, self.until("}", Self::field)?)]);
        }
        self.expect("(")?;
        Some(vec![Literal::Atom(pred, self.until(")", Self::expr)?)])
    }

    fn comparisons(&mut self) -> Option<Vec<Literal>> {
        let mut left = self.expr()?;
        if self.eat("is") {
            let op = if self.eat("not") { "!=" } else { "=" };
            return self
                .expect("null")
                .map(|()| vec![Literal::Compare(op.into(), left, Expr::Const(Value::Null))]);
        }
        if self.eat("in") && self.eat("[") {
            let equal = |member| vec![Literal::Compare("=".into(), left.clone(), member)];
            return Some(vec![Literal::Or(self.until("]", Self::expr)?.into_iter().map(equal).collect())]);
        }
        let mut chain = Vec::new();
        loop {
            let op = if self.peek(0) == "<-" {
                self.tokens[self.at] = "-";
                self.tokens.insert(self.at, "<");
                continue;
            } else if let Some(op) = self.one_of(&["=", "!=", "<", "<=", ">", ">="]) {
                op
            } else {
                return (!chain.is_empty()).then_some(chain);
            };
            let right = self.expr()?;
            chain.push(Literal::Compare(op.to_string(), left, right.clone()));
            left = right;
        }
    }

    fn expr(&mut self) -> Option<Expr> {
        self.attempt(Self::choice).or_else(|| self.binary(&[&["orelse"], &["+", "-"], &["*", "/", "%"]]))
    }

    fn choice(&mut self) -> Option<Expr> {
        self.expect("if")?;
        let condition =
            Inner { op: "count".into(), args: Vec::new(), body: self.literal()?, shared: Vec::new() };
        let mut side = |word| self.expect(word).and_then(|()| self.expr());
        Some(Expr::Call("if".into(), vec![Expr::Inner(condition.into()), side("then")?, side("else")?]))
    }

    fn inner(&mut self) -> Option<Expr> {
        let op = self.name().map(|op| if op == "sum" { "total" } else { op })?.into();
        self.expect("(")?;
        let (args, body) = (self.until("where", Self::expr)?, self.body()?);
        self.expect(")").map(|()| Expr::Inner(Inner { op, args, body, shared: Vec::new() }.into()))
    }

    /// `levels` are the operators, loosest first. All of them group to the left.
    fn binary(&mut self, levels: &[&[&str]]) -> Option<Expr> {
        let Some((ops, tighter)) = levels.split_first() else { return self.operand() };
        let mut left = self.binary(tighter)?;
        while let Some(op) = self.one_of(ops) {
            left = Expr::Call(op.to_string(), vec![left, self.binary(tighter)?]);
        }
        Some(left)
    }

    fn operand(&mut self) -> Option<Expr> {
        if self.eat("(") {
            let inner = self.expr()?;
            return self.expect(")").map(|()| inner);
        }
        if let Some(value) = self.attempt(Self::constant) {
            return Some(Expr::Const(value));
        }
        if self.eat("-") {
            return Some(Expr::Call("-".into(), vec![self.operand()?]));
        }
        if self.peek(1) == "(" {
            return self.inner();
        }
        if self.peek(1) != "[" {
            return self.var().map(Expr::Var);
        }
        let name = self.name()?.to_string();
        self.expect("[")?;
        let args = self.until("]", Self::expr)?;
        let built_in = name.split_once(':').is_some_and(|(prefix, _)| Type::named(prefix).is_some());
        Some(if built_in { Expr::Call(name, args) } else { Expr::Lookup(name, args) })
    }

    fn constant(&mut self) -> Option<Value> {
        let sign = self.one_of(&["-"]).unwrap_or("");
        let token = self.peek(0);
        self.at += 1;
        if token.starts_with(|c: char| c.is_ascii_digit()) {
            let number = format!("{sign}{token}");
            let float = || Value::float(number.trim_end_matches('f').parse().ok()?);
            let hex = || {
                i64::from_str_radix(&number.replacen("0x", "", 1), 16)
                    .ok()
                    .filter(|_| token.starts_with("0x"))
            };
            return number.parse().ok().or_else(hex).map(Value::Int).or_else(float);
        }
        let string = || unquote(token).map(|text| Value::string(&text));
        token.parse().ok().map(Value::Boolean).or_else(string).filter(|_| sign.is_empty())
    }

    fn var(&mut self) -> Option<Var> {
        let name = self.name()?;
        let known = self.names.iter().position(|other| other == name && name != "_");
        Some(known.unwrap_or_else(|| {
            self.names.push(name.to_string());
            self.names.len() - 1
        }))
    }

    fn name(&mut self) -> Option<&'a str> {
        let token = self.peek(0);
        let is_name = token.trim_start_matches('?').starts_with(|c: char| c.is_alphabetic() || c == '_');
        self.at += usize::from(is_name);
        is_name.then_some(token)
    }

    fn separated<T>(&mut self, by: &str, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut items = vec![item(self)?];
        while self.eat(by) {
            items.push(item(self)?);
        }
        Some(items)
    }

    /// Any number of items between commas, and then `close`.
    fn until<T>(&mut self, close: &str, item: impl Fn(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let items = if self.peek(0) == close { Vec::new() } else { self.separated(",", item)? };
        self.expect(close).map(|()| items)
    }

    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Option<T>) -> Option<T> {
        let (at, names) = (self.at, self.names.len());
        let found = read(self);
        if found.is_none() {
            self.at = at;
            self.names.truncate(names);
        }
        found
    }

    fn peek(&self, ahead: usize) -> &'a str {
        self.tokens.get(self.at + ahead).copied().unwrap_or("")
    }

    fn one_of(&mut self, wanted: &[&str]) -> Option<&'a str> {
        let token = Some(self.peek(0)).filter(|token| wanted.contains(token))?;
        self.at += 1;
        Some(token)
    }

    fn eat(&mut self, wanted: &str) -> bool {
        self.one_of(&[wanted]).is_some()
    }

    fn expect(&mut self, wanted: &str) -> Option<()> {
        self.eat(wanted).then_some(())
    }
}

//! Random plain rules, and the queries that read a predicate.

use super::Sort::{Complex, Float, Id, Int, Text};
use super::body::Body;
use super::{ENDINGS, Generator, Pred, Sort};
use crate::commas;
use crate::value::Type;

impl Generator {
    pub(super) fn plain_rule(&mut self, is_query: bool) {
        let body = self.body(false);
        if is_query && self.chance(0.2) {
            return self.queries.push(format!("?- {}.", body.text()));
        }
        let count = self.pick(&[0, 1, 1, 2, 2, 2, 2, 3, 3, 4]);
        let mut columns = self.some(&body.ordered_vars(), count);
        if self.chance(0.35) {
            let sort = self.pick(&[Int, Int, Float, Text, Id]);
            let at = self.rng.usize(..=columns.len());
            self.may_round = is_query;
            columns.insert(at, (self.operand(&body, sort, 2), sort));
            self.may_round = false;
        }
        // A function can have two values for a key, which is an error worth meeting now and then.
        let is_function = !columns.is_empty() && self.chance(if self.is_large() { 0.0 } else { 0.04 });
        let (args, sorts): (Vec<String>, Vec<Sort>) = columns.into_iter().unzip();
        let pred = self.head_pred(&sorts, is_function, is_query);
        self.add_rule(&pred, format!("{} <- {}.", pred.written(&args), body.text()));
        for _ in 0..if is_query { 0 } else { self.pick(&[0, 0, 0, 1, 1, 2]) } {
            let body = if self.chance(0.15) { Body::default() } else { self.body(false) };
            let rule = self.rule_for(&pred, &body);
            self.rules.push(rule);
        }
        self.publish(pred);
    }

    /// Rules that each read the one before and compute a string, under an aggregate that asks for a string which
    /// only they make.
    pub(super) fn chain_of_strings(&mut self) {
        let (id, is_text) = (self.value(Id), self.type_of(Id) == Type::String);
        let (mut wanted, mut from) = (id.text().unwrap_or(id.to_string()), "e".to_string());
        for link in 0..self.rng.usize(1..4) {
            let (name, ending) = (self.fresh("d"), self.pick(&["!", " x", "é"]));
            let text = if link == 0 && !is_text { "int:string:convert[t]" } else { "t" };
            self.rules.push(format!("{name}(x, {text} + {ending:?}) <- {from}(x, t)."));
            (wanted, from) = (wanted + ending, name);
        }
        let fold =
            self.pick(&["_[] += 1 <-", "_[x] += 1 <-", "_(n, top) <- agg<<n = count(), top = max(x)>>"]);
        self.queries.push(format!("{fold} {from}(x, {wanted:?})."));
    }

    /// A recursion that reads a predicate with a name like that of its own delta, and that may have no base rule.
    pub(super) fn odd_cycle(&mut self) {
        let pred = Pred::new(&self.fresh("odd"), &[Id, Id], false);
        let (name, other) = (&pred.name, format!("{}:{}", pred.name, self.pick(&ENDINGS[..3])));
        self.rules.extend([self.empty_table(&pred).declaration(), format!("{other}(x, y) <- f(x, y).")]);
        if self.chance(0.6) {
            self.rules.push(format!("{name}(x, y) <- e(x, y)."));
        }
        let (first, second) = if self.rng.bool() { (name, &other) } else { (&other, name) };
        self.rules.push(format!("{name}(x, z) <- {first}(x, y), {second}(y, z)."));
        let query = format!("?- {name}({}, y).", self.value(Id));
        self.queries.push(query);
        self.publish(pred);
    }

    /// A rule, or with an empty body a fact, whose head takes what fits from the body.
    pub(super) fn rule_for(&mut self, pred: &Pred, body: &Body) -> String {
        let args = self.args_from(&pred.sorts, body);
        let arrow = if body.literals.is_empty() { "" } else { " <- " };
        format!("{}{arrow}{}.", pred.written(&args), body.text())
    }

    /// Variables of these sorts, distinct as far as the body has enough, and otherwise constants.
    pub(super) fn args_from(&mut self, sorts: &[Sort], body: &Body) -> Vec<String> {
        let mut unused = self.some(&body.vars, usize::MAX);
        let arg = |&sort: &Sort| match unused.iter().position(|(_, own)| *own == sort) {
            Some(index) if self.chance(0.95) => unused.swap_remove(index).0,
            _ => self.try_pick(&body.of_sort(sort)).unwrap_or_else(|| self.value(sort).to_string()),
        };
        sorts.iter().map(arg).collect()
    }

    pub(super) fn head_pred(&mut self, sorts: &[Sort], is_function: bool, is_query: bool) -> Pred {
        let pred = Pred::new(&if is_query { "_".into() } else { self.fresh("d") }, sorts, is_function);
        if !is_query && !sorts.is_empty() && self.chance(0.3) {
            self.rules.push(self.empty_table(&pred).declaration());
        }
        pred
    }

    pub(super) fn add_rule(&mut self, pred: &Pred, rule: String) {
        if pred.name == "_" { &mut self.queries } else { &mut self.rules }.push(rule);
    }

    /// Lets later rules read a predicate whose rules are all there.
    pub(super) fn publish(&mut self, pred: Pred) {
        if pred.name != "_" {
            self.derived.push(pred);
        }
    }

    /// A query in which each key is a constant with the probability `bound`.
    pub(super) fn query_of(&mut self, pred: &Pred, bound: f64) -> String {
        let arg = |(column, &sort): (usize, &Sort)| {
            let may_bind = column < pred.keys().len() && sort != Complex && bound > 0.0;
            match () {
                () if may_bind && self.chance(bound) => self.value(sort).to_string(),
                () if may_bind && self.chance(0.05) => "_".into(),
                () => format!("c{column}"),
            }
        };
        let args: Vec<String> = pred.sorts.iter().enumerate().map(arg).collect();
        let atom = pred.written(&args);
        let id = (0..args.len()).find(|&column| pred.sorts[column] == Id && args[column].starts_with('c'));
        match (self.rng.u8(..8), id) {
            (0, _) if bound > 0.0 => format!("_[] += 1 <- {atom}."),
            (1, Some(column)) if bound > 0.0 => format!("?- {}.", commas([atom, format!("few(c{column})")])),
            _ => format!("?- {atom}."),
        }
    }
}

//! Random rules that aggregate or sort.

use super::Sort::{Complex, Float, Id, Int, Truth};
use super::body::Body;
use super::{Generator, Pred, Sort};
use crate::commas;

/// Variables or expressions, with their sorts.
type Columns = Vec<(String, Sort)>;

impl Generator {
    pub(super) fn aggregate_rule(&mut self, is_query: bool) {
        match self.rng.u8(..10) {
            0..4 => self.short_form(is_query),
            4..9 => self.flat_aggregates(is_query),
            _ => self.sorting_rule(is_query),
        }
    }

    pub(super) fn group_keys(&mut self, body: &Body) -> Columns {
        let count = self.pick(&[0, 0, 1, 1, 1, 2, 2, 3]);
        let ids: Columns = body.vars.iter().filter(|(_, sort)| *sort == Id).cloned().collect();
        let candidates = if self.chance(0.7) { ids } else { body.ordered_vars() };
        self.some(&candidates, count)
    }

    /// Group keys of which one may be computed.
    fn computed_keys(&mut self, body: &Body) -> Columns {
        let mut keys = self.group_keys(body);
        if let Some(var) = self.try_pick(&body.of_sort(Int)).filter(|_| self.chance(0.2)) {
            keys.push((format!("{var} {} 2", self.pick(&["%", "/", "+"])), Int));
        }
        keys
    }

    pub(super) fn short_form(&mut self, is_query: bool) {
        let body = self.body(true);
        let keys = self.computed_keys(&body);
        let (value, sort) = self.count_or_measure(&body, is_query);
        let op = if sort == Complex { "+=" } else { self.pick(&["+=", "+=", "min=", "max="]) };
        let (keys, key_sorts): (Vec<String>, Vec<Sort>) = keys.into_iter().unzip();
        let pred = self.head_pred(&[&key_sorts[..], &[sort]].concat(), true, is_query);
        let rule = |keys: &[String], value: &str, body: &Body| {
            let arrow = if body.literals.is_empty() { "" } else { " <- " };
            format!("{}[{}] {op} {value}{arrow}{}.", pred.name, commas(keys), body.text())
        };
        self.add_rule(&pred, rule(&keys, &value, &body));
        // Sums over one body travel together.
        for _ in 0..if is_query && op == "+=" { self.pick(&[0, 0, 1, 3]) } else { 0 } {
            let (value, _) = self.measure(&body);
            self.queries.push(rule(&keys, &value, &body));
        }
        for _ in 0..if is_query { 0 } else { self.pick(&[0, 0, 1, 2]) } {
            let body = self.body(false);
            let keys = self.args_from(&key_sorts, &body);
            let value_sort = if self.domains.has_huge || self.chance(0.7) { sort } else { Int };
            let value = self.operand(&body, value_sort, 1);
            self.rules.push(rule(&keys, &value, &body));
        }
        if !is_query && self.chance(0.15) {
            let fact = self.rule_for(&pred, &Body::default());
            self.rules.push(fact);
        }
        self.publish(pred);
    }

    fn count_or_measure(&mut self, body: &Body, is_query: bool) -> (String, Sort) {
        if body.factors.is_empty() && self.chance(0.25) {
            return ("1".into(), Int);
        }
        self.may_round = is_query;
        let measure = self.measure(body);
        self.may_round = false;
        measure
    }

    fn flat_aggregates(&mut self, is_query: bool) {
        let body = self.body(false);
        let keys = self.computed_keys(&body);
        let (mut aggregates, mut results) = (Vec::new(), Columns::new());
        for _ in 0..self.pick(&[1, 1, 1, 2, 2, 4]) {
            let (call, sort) = self.aggregator(&body, is_query);
            let result = self.fresh("n");
            aggregates.push(format!("{result} = {call}"));
            results.push((result, sort));
        }
        if let [(a, Int), (b, Int), ..] = &results.clone()[..]
            && self.chance(0.3)
        {
            results[0].0 = format!("{a} {} {b}", self.pick(&["+", "/", "*"]));
        }
        self.folding_rule(keys, results, &format!("agg<<{}>>", commas(aggregates)), &body, is_query);
    }

    fn aggregator(&mut self, body: &Body, is_query: bool) -> (String, Sort) {
        let (value, sort) = self.measure(body);
        let count = self.rng.usize(1..3);
        let mut listed = self.some(&body.ordered_vars(), count);
        match self.rng.u8(..14) {
            _ if sort == Complex => ("count()".into(), Int),
            0..2 => ("count()".into(), Int),
            2..4 => (format!("{}({value})", self.pick(&["min", "max"])), sort),
            4..6 if listed.iter().any(|(_, sort)| *sort != Truth) => {
                listed.retain(|(_, sort)| *sort != Truth);
                (format!("{}({})", self.pick(&["min", "max"]), listed[0].0), listed[0].1)
            }
            6..8 if !listed.is_empty() => {
                (format!("count_distinct({})", commas(listed.iter().map(|v| &v.0))), Int)
            }
            8 if !self.is_large() && (sort == Int || is_query) => (format!("product({value})"), sort),
            9 | 10 if is_query => (format!("avg({value})"), Float),
            11 if is_query && !self.domains.has_huge => (format!("logsumexp({value})"), Float),
            _ => (format!("{}({value})", self.pick(&["total", "total", "sum"])), sort),
        }
    }

    fn sorting_rule(&mut self, is_query: bool) {
        let body = self.body(false);
        let count = self.rng.usize(1..=4);
        let mut keys = self.some(&body.ordered_vars(), count);
        if keys.is_empty() {
            return self.sorting_rule(is_query);
        }
        let listed = keys.split_off(self.rng.usize(..keys.len()));
        let by = commas(listed.iter().map(|(var, _)| format!("{}{var}", self.pick(&["", "desc "]))));
        let shown = self.pick(&[1, 4, 4]);
        let outputs = [vec![("place".into(), Int)], self.some(&listed, shown)].concat();
        self.folding_rule(keys, outputs, &format!("seq<<place = sort({by})>>"), &body, is_query);
    }

    pub(super) fn nested_rule(&mut self, is_query: bool) {
        let body = self.body(true);
        let keys = self.group_keys(&body);
        let (value, mut sort) = self.count_or_measure(&body, false);
        let is_free = |var: &&(String, Sort)| !keys.contains(var);
        let free: Columns = body.ordered_vars().iter().filter(is_free).cloned().collect();
        let mut free = self.some(&free, usize::MAX);
        if self.chance(0.7) {
            free.retain(|(_, sort)| *sort == Id);
        }
        let (mut layers, mut outputs) = (String::new(), Columns::new());
        let is_complex = sort == Complex;
        for depth in 0..self.pick(&[1, 2, 2, 2, 3, 3, 4]) {
            let listed = free.split_off(free.len().saturating_sub(self.pick(&[1, 1, 1, 2])));
            if listed.is_empty() && depth > 0 {
                break;
            }
            let names = commas(listed.iter().map(|(var, _)| var));
            let may_multiply = (sort == Int || is_query) && !self.is_large();
            let all_ids = !listed.is_empty() && listed.iter().all(|(_, sort)| *sort == Id);
            layers += &match self.rng.u8(..16) {
                0..4 if all_ids && (may_multiply || value == "1") => {
                    let domains =
                        listed.iter().map(|(var, _)| format!("{var} in {}", self.pick(&["few", "few", "u"])));
                    format!("product{{{}}} ", commas(domains))
                }
                4 if may_multiply => format!("product{{{names}}} "),
                _ if is_complex => format!("total{{{names}}} "),
                5..8 if depth == 0 && !listed.is_empty() && (is_query || self.chance(0.2)) => {
                    outputs = listed;
                    format!("{}{{{names}}} ", self.pick(&["argmax", "argmin"]))
                }
                8 if is_query && !self.domains.has_huge => {
                    sort = Float;
                    format!("logsumexp{{{names}}} ")
                }
                _ => format!("{}{{{names}}} ", self.pick(&["total", "total", "max", "min"])),
            };
        }
        outputs.push(("result".into(), sort));
        self.folding_rule(keys, outputs, &format!("agg<<result = {layers}({value})>>"), &body, is_query);
    }

    pub(super) fn folding_rule(
        &mut self,
        keys: Columns,
        outputs: Columns,
        fold: &str,
        body: &Body,
        is_query: bool,
    ) {
        let is_function = outputs.len() == 1 && (outputs[0].1 == Complex || self.chance(0.7));
        let mut columns = [keys, outputs].concat();
        if !is_function && self.chance(0.2) {
            self.rng.shuffle(&mut columns);
        }
        let (args, sorts): (Vec<String>, Vec<Sort>) = columns.into_iter().unzip();
        let pred: Pred = self.head_pred(&sorts, is_function, is_query);
        self.add_rule(&pred, format!("{} <- {fold} {}.", pred.written(&args), body.text()));
        self.publish(pred);
    }
}

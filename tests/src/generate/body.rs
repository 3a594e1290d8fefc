//! Random rule bodies: atoms in the shape of a graph or at random, and then conditions on their variables.

use super::Sort::{Complex, Float, Id, Int, Text};
use super::{Family, Generator, Pred, Sort, written};
use crate::commas;

#[derive(Clone, Default)]
pub(super) struct Body {
    /// The named variables that it binds.
    pub vars: Vec<(String, Sort)>,
    pub literals: Vec<String>,
    /// Values of functions, as `f[k]`. They bind `k`, so an aggregate's expression must hold all of them.
    pub factors: Vec<(String, Sort)>,
}

impl Body {
    pub fn of_sort(&self, sort: Sort) -> Vec<String> {
        self.vars.iter().filter(|(_, own)| *own == sort).map(|(name, _)| name.clone()).collect()
    }

    /// The variables that can be keys.
    pub fn ordered_vars(&self) -> Vec<(String, Sort)> {
        self.vars.iter().filter(|(_, sort)| *sort != Complex).cloned().collect()
    }

    pub fn text(&self) -> String {
        commas(&self.literals)
    }

    /// An empty body that sees the variables of this one.
    fn inner(&self) -> Body {
        Body { vars: self.vars.clone(), ..Body::default() }
    }
}

impl Generator {
    /// A body with conditions. With `factors`, some of its functions are left to the expression.
    pub(super) fn body(&mut self, factors: bool) -> Body {
        if self.settings.family == Family::Algebra {
            return self.network(factors);
        }
        let mut body = Body::default();
        self.atoms(&mut body, factors);
        self.conditions(&mut body);
        body
    }

    pub(super) fn atoms(&mut self, body: &mut Body, factors: bool) {
        if self.chance(0.5) {
            for _ in 0..self.pick(&[1, 1, 2, 2, 2, 3, 3, 4]) {
                let pred = self.any_pred(0);
                self.atom(body, &pred, &[], factors);
            }
            return;
        }
        let count = self.pick(if self.is_large() { &[2, 3, 3, 3, 4, 4] } else { &[2, 3, 3, 4, 4, 5] });
        let nodes: Vec<String> = (0..count).map(|_| self.variable(body, Id)).collect();
        let pairs = (0..count).flat_map(|b| (0..b).map(move |a| (a, b)));
        let edges: Vec<(usize, usize)> = match self.rng.u8(..6) {
            0 | 1 => pairs.filter(|(a, b)| a + 1 == *b).collect(),
            2 => pairs.filter(|&(a, b)| a + 1 == b || b - a + 1 == count).collect(),
            3 => pairs.filter(|(a, _)| *a == 0).collect(),
            4 if count < 5 => pairs.collect(),
            _ => pairs.filter(|(a, b)| a + 1 == *b || self.rng.bool()).collect(),
        };
        let only = self.chance(0.35).then(|| self.any_pred(2));
        for (a, b) in edges {
            let pred = only.clone().unwrap_or_else(|| self.any_pred(2));
            let (a, b) = if self.chance(0.75) { (a, b) } else { (b, a) };
            self.atom(body, &pred, &[nodes[a].clone(), nodes[b].clone()], factors);
        }
        for _ in 0..self.pick(&[0, 0, 1, 2]) {
            let (pred, node) = (self.any_pred(1), self.pick(&nodes));
            self.atom(body, &pred, &[node], factors);
        }
        if self.chance(0.15) {
            body.literals.push(format!("{} != {}", nodes[0], nodes[count - 1]));
        }
    }

    /// A predicate with at least this many columns of ids. Derived ones are favoured.
    pub(super) fn any_pred(&mut self, ids: usize) -> Pred {
        let fits =
            |pred: &&Pred| pred.is_plain() && pred.sorts.iter().filter(|&&sort| sort == Id).count() >= ids;
        let derived: Vec<Pred> = self.derived.iter().filter(fits).cloned().collect();
        let stored: Vec<Pred> = self.stored.iter().filter(fits).cloned().collect();
        if !derived.is_empty() && self.chance(0.35) { self.pick(&derived) } else { self.pick(&stored) }
    }

    /// Adds an atom that has the variables `ids` in some of its columns of ids, in that order.
    pub(super) fn atom(&mut self, body: &mut Body, pred: &Pred, ids: &[String], as_factor: bool) {
        let mut ids = ids.to_vec();
        if ids.is_empty() && (self.is_large() || self.chance(0.6)) {
            ids.extend(self.try_pick(&body.of_sort(Id)));
        }
        let id_columns: Vec<usize> =
            (0..pred.sorts.len()).filter(|&column| pred.sorts[column] == Id).collect();
        let mut columns = self.some(&id_columns, ids.len());
        columns.sort();
        let value = pred
            .sorts
            .last()
            .copied()
            .filter(|sort| pred.is_function && [Int, Float, Complex].contains(sort));
        let factor = value.filter(|_| as_factor && self.chance(0.5));
        let before = body.inner();
        let argument = |(column, &sort): (usize, &Sort)| match columns.iter().position(|&own| own == column) {
            Some(index) => ids[index].clone(),
            None => self.argument(body, &before, sort, pred.is_function && column + 1 == pred.sorts.len()),
        };
        let sorts = if factor.is_some() { pred.keys() } else { &pred.sorts };
        let args: Vec<String> = sorts.iter().enumerate().map(argument).collect();
        match factor {
            Some(sort) => body.factors.push((format!("{}[{}]", pred.name, commas(args)), sort)),
            None => body.literals.push(written(&pred.name, &args, pred.is_function && self.chance(0.9))),
        }
    }

    fn argument(&mut self, body: &mut Body, before: &Body, sort: Sort, is_value: bool) -> String {
        let known = self.try_pick(&body.of_sort(sort)).filter(|_| sort != Complex);
        let earlier = self.try_pick(&before.of_sort(sort)).filter(|_| self.is_number(sort) && sort != Float);
        match (self.rng.u8(..if is_value { 80 } else { 30 }), known, earlier) {
            (0..2, ..) if sort != Complex => self.value(sort).to_string(),
            (2..6, ..) => "_".into(),
            (6..11, Some(known), _) => known,
            (11, _, Some(earlier)) if sort != Complex => format!("{earlier} {} 1", self.pick(&["+", "-"])),
            _ => self.variable(body, sort),
        }
    }

    pub(super) fn variable(&mut self, body: &mut Body, sort: Sort) -> String {
        let name = self.fresh(if sort == Id { "x" } else { "y" });
        body.vars.push((name.clone(), sort));
        name
    }

    pub(super) fn conditions(&mut self, body: &mut Body) {
        for _ in 0..self.pick(&[0, 0, 0, 1, 1, 1, 2, 3]) {
            match self.rng.u8(..12) {
                0..8 => self.test(body, 2),
                8..10 => self.assignment(body),
                10 => self.range(body),
                _ => self.binding_choice(body),
            }
        }
        self.rng.shuffle(&mut body.literals);
    }

    /// A condition that binds nothing.
    pub(super) fn test(&mut self, body: &mut Body, depth: u8) {
        let literal = match self.rng.u8(..10) {
            0..3 if depth > 0 => format!("!({})", self.subgoal(body, depth)),
            3 if depth > 0 => {
                let branch = |_| {
                    let mut inner = body.inner();
                    if self.rng.bool() {
                        return self.subgoal(body, depth);
                    }
                    self.test(&mut inner, depth - 1);
                    inner.text()
                };
                format!("({})", [(); 2].map(branch).join(" ; "))
            }
            _ => self.comparison(body),
        };
        body.literals.push(literal);
    }

    /// A small conjunction whose new variables are local.
    fn subgoal(&mut self, body: &Body, depth: u8) -> String {
        let mut inner = body.inner();
        for _ in 0..self.pick(&[1, 1, 1, 2]) {
            let count = self.rng.usize(1..=2);
            let ids = self.some(&inner.of_sort(Id), count);
            let pred = self.any_pred(ids.len());
            self.atom(&mut inner, &pred, &ids, false);
        }
        if self.chance(0.25) {
            self.test(&mut inner, depth - 1);
        }
        inner.text()
    }

    fn comparison(&mut self, body: &Body) -> String {
        let Some((var, sort)) = self.try_pick(&body.ordered_vars()) else { return "1 < 2".into() };
        let ops = ["<", "<=", ">", ">=", "!=", "!=", "="];
        let op = self.pick(if sort == Sort::Truth { &ops[4..] } else { &ops });
        let others: Vec<String> = body.of_sort(sort).into_iter().filter(|other| *other != var).collect();
        match (self.rng.u8(..12), self.try_pick(&others)) {
            (0..5, Some(other)) => format!("{var} {op} {other}"),
            (5, _) if sort != Sort::Truth => {
                let (a, b) = (self.value(sort), self.value(sort));
                format!("{} <= {var} {} {}", (&a).min(&b), self.pick(&["<", "<="]), (&a).max(&b))
            }
            (6, _) if self.type_of(sort) == self.type_of(Text) => {
                format!("string:like({var}, {:?})", self.pick(&["a%", "%b%", "_", "%", "_b%", "%1", "%é%"]))
            }
            (6..9, _) if self.is_number(sort) => {
                let sorts = if self.domains.has_huge { [sort; 2] } else { [Int, Float] };
                let other = self.pick(&sorts);
                // `f[k] = v` is an atom, in which `v` does not widen.
                let op = if op == "=" && other != sort { "<=" } else { op };
                format!("{} {op} {}", self.operand(body, sort, 1), self.operand(body, other, 2))
            }
            _ => format!("{var} {op} {}", self.value(sort)),
        }
    }

    fn assignment(&mut self, body: &mut Body) {
        let sort = self.pick(&[Int, Int, Int, Float, Text, Id]);
        let (value, term) = (self.operand(body, sort, 2), self.operand(body, Int, 0));
        let var = self.variable(body, sort);
        body.literals.push(match self.rng.u8(..6) {
            0 if sort == Int => format!("{var} + {term} = {value}"),
            1 if sort == Int => format!("{value} = {term} - {var}"),
            2 => format!("{value} = {var}"),
            _ => format!("{var} = {value}"),
        });
    }

    fn range(&mut self, body: &mut Body) {
        let step = self.pick(&[1, 1, 2, 3, -1, -2]);
        let low = if self.domains.has_huge { "1".into() } else { self.operand(body, Int, 0) };
        let high = format!("{low} + {}", step * self.rng.i64(-1..3) + self.rng.i64(0..2));
        let known = self.try_pick(&body.of_sort(Int)).filter(|var| *var != low && self.chance(0.3));
        let var = known.unwrap_or_else(|| self.variable(body, Int));
        body.literals.push(format!("int:range({low}, {high}, {step}, {var})"));
    }

    /// A `;` whose branches all bind one new variable.
    fn binding_choice(&mut self, body: &mut Body) {
        let mut ids = self.some(&body.of_sort(Id), 1);
        ids.push(self.variable(body, Id));
        let branch = |_| {
            let mut inner = body.inner();
            inner.vars.pop();
            if self.chance(0.15) {
                return format!("{} = {}", ids[ids.len() - 1], self.operand(&inner, Id, 0));
            }
            let (pred, ids) = (self.any_pred(ids.len()), self.some(&ids, 2));
            self.atom(&mut inner, &pred, &ids, false);
            if self.chance(0.3) {
                self.test(&mut inner, 1);
            }
            inner.text()
        };
        let literal = format!("({})", [(); 2].map(branch).join(" ; "));
        body.literals.push(literal);
    }
}

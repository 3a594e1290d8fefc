//! Random expressions over a body's variables.

use super::Sort::{Complex, Float, Id, Int, Text};
use super::body::Body;
use super::{Generator, Pred, Sort};
use crate::commas;

/// In these patterns `I`, `F`, `C` and `T` stand for an int, a float, a complex number and a string, and `N` for
/// a float or an int that widens.
const INT: [&str; 17] = [
    "(I + I)",
    "(I + I)",
    "(I - I)",
    "(I * I)",
    "(I * I)",
    "(I / I)",
    "(I % I)",
    "(-(I))",
    "int:abs[I]",
    "int:min[I, I]",
    "int:max[I, I]",
    "int:mod[I, I]",
    "int:pow[I, 2]",
    "string:length[T]",
    "(I / I orelse I)",
    "(string:int:convert[T] orelse I)",
    "float:int:convert[float:min[float:max[F, -99.5], 99.5]]",
];
const FLOAT: [&str; 13] = [
    "(F + N)",
    "(N - F)",
    "(F * N)",
    "(N * F)",
    "(N / 2.0)",
    "(-(F))",
    "float:abs[N]",
    "float:min[F, N]",
    "float:max[N, F]",
    "float:floor[F]",
    "float:ceil[F]",
    "float:round[F]",
    "(F + 0.5)",
];
const ROUNDING: [&str; 7] = [
    "(N / F)",
    "(F / N)",
    "float:sqrt[N]",
    "float:log[F]",
    "float:exp[float:min[N, 3]]",
    "float:pow[F, 3]",
    "(F / F orelse N)",
];
const COMPLEX: [&str; 6] =
    ["(C + C)", "(C * C)", "(C - 1)", "(0.5 * C)", "complex:conj[C]", "complex:make[0.5, -1]"];
const TEXT: [&str; 7] = [
    "(T + T)",
    "(T + T)",
    "string:upper[T]",
    "string:lower[T]",
    "string:trim[T]",
    "string:substring[T, 1, 2]",
    "int:string:convert[I]",
];

impl Generator {
    pub(super) fn is_number(&self, sort: Sort) -> bool {
        matches!(sort, Int | Float | Complex) || (sort == Id && self.domains.ids_are_small)
    }

    /// An expression at most `depth` operators deep, which needs no brackets around it.
    pub(super) fn operand(&mut self, body: &Body, sort: Sort, depth: u8) -> String {
        if depth == 0 || self.chance(0.3) {
            return self.leaf(body, sort);
        }
        if let Some(lookup) = self.chance(0.25).then(|| self.lookup(body, sort)).flatten() {
            return if self.chance(0.7) {
                format!("({lookup} orelse {})", self.leaf(body, sort))
            } else {
                lookup
            };
        }
        let pattern = match sort {
            Int => self.pick(&INT),
            Float if self.may_round && depth == 2 && self.chance(0.3) => self.pick(&ROUNDING),
            Float => self.pick(&FLOAT),
            Complex => self.pick(&COMPLEX),
            Text => self.pick(&TEXT),
            _ => return self.leaf(body, sort),
        };
        let fill = |letter: char| match letter {
            'N' if !self.domains.has_huge && self.chance(0.3) => self.operand(body, Int, depth - 1),
            'I' => self.operand(body, Int, depth - 1),
            'F' | 'N' => self.operand(body, Float, depth - 1),
            'C' => self.operand(body, Complex, depth - 1),
            'T' => self.operand(body, Text, depth - 1),
            _ => letter.to_string(),
        };
        pattern.chars().map(fill).collect()
    }

    fn leaf(&mut self, body: &Body, sort: Sort) -> String {
        let mut vars = body.of_sort(sort);
        let ids_count = self.domains.ids_are_small || self.domains.has_huge || sort == Text;
        if self.type_of(sort) == self.type_of(Id) && ids_count {
            vars.extend(body.of_sort(Id));
        }
        self.try_pick(&vars).filter(|_| self.chance(0.85)).unwrap_or_else(|| self.value(sort).to_string())
    }

    /// `f[keys]`, for a function with values of this sort.
    fn lookup(&mut self, body: &Body, sort: Sort) -> Option<String> {
        let fits = |pred: &&Pred| pred.is_function && pred.sorts.last() == Some(&sort);
        let functions: Vec<Pred> = self.stored.iter().chain(&self.derived).filter(fits).cloned().collect();
        let function = self.try_pick(&functions)?;
        let keys: Vec<String> = function.keys().iter().map(|&key| self.leaf(body, key)).collect();
        Some(format!("{}[{}]", function.name, commas(keys)))
    }

    /// What an aggregate folds: mostly a product or a sum of the body's numbers, which a plan can factor.
    /// It holds all of the body's factors.
    pub(super) fn measure(&mut self, body: &Body) -> (String, Sort) {
        let numbers: Vec<_> =
            body.vars.iter().filter(|(_, sort)| *sort != Id && self.is_number(*sort)).cloned().collect();
        let count = self.pick(&[1, 2, 2, 3, 4]);
        let mut terms = [body.factors.clone(), self.some(&numbers, count)].concat();
        if terms.is_empty() || self.chance(0.3) {
            let sort = self.pick(&[Int, Int, Int, Float]);
            let depth = self.rng.u8(..3);
            terms.push((self.operand(body, sort, depth), sort));
        }
        if self.chance(0.1) {
            terms.push(self.pick(&terms.clone()));
        }
        self.rng.shuffle(&mut terms);
        let widest = [Complex, Float].into_iter().find(|wide| terms.iter().any(|(_, sort)| sort == wide));
        let joints: &[&str] =
            self.pick(&[&["*"][..], &["*"], &["*"], &["+"], &["+", "-"], &["*", "*", "+", "-"]]);
        let mut text = String::new();
        for (term, sort) in terms {
            if !text.is_empty() {
                text = if self.chance(0.1) { format!("({text})") } else { text };
                text += &format!(" {} ", self.pick(joints));
            }
            let would_round = self.domains.has_huge && sort == Int && widest.is_some();
            text += &if would_round { format!("({term} % 7)") } else { term };
        }
        (text, widest.unwrap_or(Int))
    }
}

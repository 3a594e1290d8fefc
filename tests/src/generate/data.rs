//! Random stored predicates. Values come from few enough that joins match and sums cancel.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::Sort::{Complex, Day, Float, Id, Int, MaybeFloat, MaybeInt, MaybeText, Money, Text, Truth};
use super::{Family, Generator, Pred, Settings, Sort, Table};
use crate::value::{Row, Type, Value};

const TEXTS: [&str; 12] = ["", "a", "b", "ab", "abc", "Z", " a ", "é", "12", "-3", "it's", "q\"\\\n"];
const HUGE: [i64; 10] = [
    i64::MAX,
    i64::MIN,
    i64::MAX - 1,
    -i64::MAX,
    1 << 62,
    -(1 << 62),
    1 << 32,
    3_037_000_500,
    -(1 << 31),
    1 << 31,
];

/// The values of one program.
pub(super) struct Domains {
    pub ids: Vec<Value>,
    /// The ids are small ints, which may stand for numbers too.
    pub ids_are_small: bool,
    /// Some ints are near the ends of 64 bits. Then none is widened to a float, which would round.
    pub has_huge: bool,
    pub has_infinity: bool,
    /// The least int, and the least float in quarters. Plans depend on whether a factor can be negative.
    least: i64,
}

impl Domains {
    pub fn new(settings: Settings, rng: &mut Rng) -> Domains {
        let rows = settings.rows;
        let is_algebra = settings.family == Family::Algebra;
        let count = match rng.u8(..3) {
            _ if settings.family == Family::Tables && rows > 20 => rng.usize(rows / 4..=rows / 2),
            _ if is_algebra => rng.usize(2..=rows.isqrt()),
            _ if rows <= 20 => rng.usize(2..=6),
            _ if rows <= 40 => rng.usize(5..=8),
            0 => rng.usize(rows.isqrt() / 2..=2 * rows.isqrt()),
            1 => rng.usize(rows / 10..=rows / 3),
            _ => rng.usize(rows / 3..=rows),
        };
        let from =
            |first: i64, stride: i64| (0..count as i64).map(|i| Value::Int(first + i * stride)).collect();
        let kind = rng.u8(..if settings.extremes { 12 } else { 10 });
        let kind = if is_algebra && rng.bool() { kind % 6 } else { kind };
        let mut ids: Vec<Value> = match kind {
            0..4 => from(rng.i64(0..2), 1),
            4..6 => from(-(count as i64) / 2, 1),
            6 => from(rng.i64(-1000..1000), rng.i64(2..200)),
            7 => from([1 << 31, -(1 << 31), 1 << 32][rng.usize(..3)] - count as i64 / 2, 1),
            8..10 => (0..count).map(|i| Value::string(&format!("{}{i}", TEXTS[rng.usize(..8)]))).collect(),
            10 => (0..count).map(|_| Value::Int(rng.i64(..))).collect(),
            _ => (0..count as i64)
                .map(|i| Value::Int(if i % 2 == 0 { i64::MIN + i } else { i64::MAX - i + 1 }))
                .collect(),
        };
        if rng.bool() {
            rng.shuffle(&mut ids);
        }
        let extreme =
            if settings.extremes && settings.family != Family::Tables { rng.u8(..16) } else { u8::MAX };
        let least = [-4, -4, 0, 1][rng.usize(..4)];
        Domains { ids, ids_are_small: kind < 6, has_huge: extreme < 2, has_infinity: extreme == 2, least }
    }
}

impl Generator {
    pub(super) fn stored_preds(&mut self) -> Vec<Pred> {
        let mut preds = vec![
            Pred::new("e", &[Id, Id], false),
            Pred::new("f", &[Id, Id], false),
            Pred::new("u", &[Id], false),
            Pred::new("few", &[Id], false),
            Pred::new("t", &[Id, Id, Id], false),
            Pred::new("w", &[Id, Id, Int], true),
            Pred::new("p", &[Id, Id, Float], true),
            Pred::new("v", &[Id, Int], true),
            Pred::new("q", &[Id, Float], true),
            Pred::new("link", &[Id, Id], true),
        ];
        for name in ["r", "s"] {
            let mut sorts: Vec<Sort> = (0..self.rng.usize(1..=5)).map(|_| self.any_sort()).collect();
            if self.is_large() || self.chance(0.5) {
                sorts[0] = Id;
            }
            preds.push(Pred::new(name, &sorts, self.chance(0.3)));
        }
        if self.settings.extremes && !self.domains.has_infinity && self.chance(0.15) {
            preds.push(Pred::new("z", &[Id, Id, Complex], true));
        }
        preds.extend(Self::table_preds().into_iter().filter(|_| self.settings.family == Family::Tables));
        preds
    }

    fn any_sort(&mut self) -> Sort {
        self.pick(&[Id, Id, Id, Int, Int, Float, Text, Text, Truth])
    }

    pub(super) fn type_of(&self, sort: Sort) -> Type {
        match sort {
            Id => self.domains.ids[0].ty(),
            Int | MaybeInt => Type::Int,
            Float | MaybeFloat => Type::Float,
            Money => Type::Decimal(2),
            Day => Type::Date,
            Complex => Type::Complex,
            Text | MaybeText => Type::String,
            Truth => Type::Boolean,
        }
    }

    pub(super) fn empty_table(&self, pred: &Pred) -> Table {
        let types = pred.sorts.iter().map(|&sort| self.type_of(sort)).collect();
        let optional =
            pred.sorts.iter().map(|sort| [MaybeInt, MaybeFloat, MaybeText].contains(sort)).collect();
        Table { name: pred.name.clone(), types, optional, is_function: pred.is_function, rows: Vec::new() }
    }

    pub(super) fn table(&mut self, pred: &Pred) -> Table {
        let most = self.settings.rows;
        let count = match self.rng.u8(..24) {
            0 | 23 => 0,
            1 => 1,
            _ if pred.name == "few" => self.rng.usize(1..=3),
            2..4 => self.rng.usize(1..=most.isqrt() + 1),
            _ => self.rng.usize(most / 3..=most),
        };
        let is_skewed = self.chance(0.3);
        let ids = self.domains.ids.clone();
        let id_keys = pred.keys().iter().take_while(|&&sort| sort == Id).count();
        // Now and then every combination of ids is there, as in a dense matrix, or each first key just once.
        let full = Some(ids.len().pow(id_keys.min(3) as u32)).filter(|&full| full <= 3 * most && count > 3);
        let full =
            full.filter(|_| self.chance(if self.settings.family == Family::Algebra { 0.85 } else { 0.3 }));
        let unique = if pred.keys().len() > 1 && self.chance(0.15) { 1 } else { pred.keys().len() };
        let mut rows = BTreeMap::new();
        for index in 0..full.unwrap_or(count) {
            let mut row = self.row(pred, is_skewed);
            for (column, value) in row.iter_mut().enumerate().take(full.map_or(0, |_| id_keys.min(3))) {
                *value = ids[index / ids.len().pow(column as u32) % ids.len()].clone();
            }
            rows.insert(row[..unique].to_vec(), row);
        }
        // A plan may rely on a relation being symmetric.
        if pred.keys() == [Id, Id] && unique == 2 && self.chance(0.2) {
            for mut row in rows.clone().into_values() {
                rows.insert(row[..2].to_vec(), row.clone());
                row.swap(0, 1);
                rows.insert(row[..2].to_vec(), row);
            }
        }
        let mut rows: Vec<Row> = rows.into_values().collect();
        self.rng.shuffle(&mut rows);
        Table { rows, ..self.empty_table(pred) }
    }

    pub(super) fn row(&mut self, pred: &Pred, is_skewed: bool) -> Row {
        let value = |&sort: &Sort| match sort {
            Id if is_skewed => {
                self.domains.ids[(self.rng.f64().powi(3) * self.domains.ids.len() as f64) as usize].clone()
            }
            Float if self.domains.has_infinity && self.chance(0.15) => {
                Value::Float(if self.domains.least < 0 && self.rng.bool() {
                    -f64::INFINITY
                } else {
                    f64::INFINITY
                })
            }
            _ => self.value(sort),
        };
        pred.sorts.iter().map(value).collect()
    }

    pub(super) fn value(&mut self, sort: Sort) -> Value {
        let least = self.domains.least;
        match sort {
            Id => self.domains.ids[self.rng.usize(..self.domains.ids.len())].clone(),
            Int if self.domains.has_huge && self.rng.usize(..self.settings.rows) < 4 => {
                Value::Int(self.pick(&HUGE))
            }
            Int if self.is_large() && self.chance(0.3) => Value::Int(self.rng.i64(least * 25..400)),
            Int => Value::Int(self.rng.i64(least..=5)),
            Float => Value::Float(self.rng.i64(least..=9) as f64 / 4.0),
            Complex => Value::Complex(self.rng.i64(-4..=4) as f64 / 2.0, self.rng.i64(-2..=2) as f64),
            Text => Value::string(self.pick(&TEXTS)),
            Truth => Value::Boolean(self.rng.bool()),
            MaybeInt | MaybeFloat | MaybeText if self.chance(0.3) => Value::Null,
            MaybeInt => Value::Int(self.rng.i64(least..=5)),
            MaybeFloat => self.value(Float),
            MaybeText => Value::string(self.pick(&TEXTS[..6])),
            Money => Value::Decimal(self.rng.i128(-20..60) * 5, 2),
            Day => Value::Date(jiff::civil::date(2024, self.rng.i8(1..4), self.pick(&[1, 10, 28, 29]))),
        }
    }
}

//! The table of aggregators.
//!
//! An [`Operator`] is the sum of a semiring: it nests, and the planner factors it. A [`Statistic`] does neither.

use std::sync::Arc;

use super::{Const, Type};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Total,
    Product,
    Min,
    Max,
    LogSumExp,
    /// These two stand only outermost, and give the head their layer's variables.
    ArgMin,
    ArgMax,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statistic {
    /// The planner makes a total and a count of it. All the others are holistic: they see a group's values sorted.
    Avg,
    /// Interpolated, at a fraction from 0 to 1. The median is that at 0.5.
    Quantile(f64),
    /// These two are those of a sample.
    Variance,
    Stddev,
    /// The strings in ascending order, with this between them.
    Join(Arc<str>),
}

/// What an aggregator folds. Each also takes the optional types, and skips the nulls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Takes {
    /// Any number. It gives the same type.
    Numbers,
    /// Ints, floats and complex numbers, giving the same type. A product of decimals has no fixed places.
    Factors,
    /// Any number but a complex. It gives a float.
    Reals,
    /// Any type but complex. It gives the same type.
    Ordered,
    Strings,
}

impl Takes {
    /// The type of the result, if it takes this one.
    pub fn gives(self, ty: Type) -> Option<Type> {
        match self {
            Takes::Numbers => ty.is_number().then_some(ty),
            Takes::Factors => (ty.is_number() && !matches!(ty, Type::Decimal(_))).then_some(ty),
            Takes::Reals => ty.widens_to(Type::Float).then_some(Type::Float),
            Takes::Ordered => (ty != Type::Complex).then_some(ty),
            Takes::Strings => (ty == Type::String).then_some(ty),
        }
    }
}

impl Operator {
    pub(crate) const ALL: [Operator; 7] = {
        use Operator::*;
        [Total, Product, Min, Max, LogSumExp, ArgMin, ArgMax]
    };

    /// Its name, what it takes, and whether it is idempotent.
    fn entry(self) -> (&'static str, Takes, bool) {
        match self {
            Operator::Total => ("total", Takes::Numbers, false),
            Operator::Product => ("product", Takes::Factors, false),
            Operator::Min => ("min", Takes::Ordered, true),
            Operator::Max => ("max", Takes::Ordered, true),
            Operator::LogSumExp => ("logsumexp", Takes::Reals, false),
            Operator::ArgMin => ("argmin", Takes::Ordered, true),
            Operator::ArgMax => ("argmax", Takes::Ordered, true),
        }
    }

    pub fn name(self) -> &'static str {
        self.entry().0
    }

    pub(crate) fn takes(self) -> Takes {
        self.entry().1
    }

    /// Whether folding a value twice is as folding it once.
    pub fn is_idempotent(self) -> bool {
        self.entry().2
    }

    /// Whether it hands its variables to the head.
    pub fn has_witnesses(self) -> bool {
        matches!(self, Operator::ArgMin | Operator::ArgMax)
    }
}

impl Statistic {
    /// Each name, with its statistic. A [setting](Statistic::setting) is an example, which a program replaces.
    pub(crate) fn all() -> [(&'static str, Statistic); 6] {
        [
            ("avg", Statistic::Avg),
            ("median", Statistic::Quantile(0.5)),
            ("quantile", Statistic::Quantile(0.9)),
            ("variance", Statistic::Variance),
            ("stddev", Statistic::Stddev),
            ("join", Statistic::Join(", ".into())),
        ]
    }

    pub fn name(&self) -> &'static str {
        match self {
            Statistic::Avg => "avg",
            Statistic::Quantile(0.5) => "median",
            Statistic::Quantile(_) => "quantile",
            Statistic::Variance => "variance",
            Statistic::Stddev => "stddev",
            Statistic::Join(_) => "join",
        }
    }

    pub(crate) fn takes(&self) -> Takes {
        match self {
            Statistic::Avg | Statistic::Quantile(_) | Statistic::Variance | Statistic::Stddev => Takes::Reals,
            Statistic::Join(_) => Takes::Strings,
        }
    }

    /// The constant that is written after its expression, if there is one.
    pub(crate) fn setting(&self) -> Option<Const> {
        match self {
            Statistic::Avg | Statistic::Quantile(0.5) | Statistic::Variance | Statistic::Stddev => None,
            Statistic::Quantile(fraction) => Some(Const::Float(*fraction)),
            Statistic::Join(separator) => Some(Const::String(separator.clone())),
        }
    }

    /// The same statistic with another setting, if that suits it.
    pub(crate) fn with(&self, setting: &Const) -> Option<Statistic> {
        match (self, setting.converted(self.setting()?.ty())?) {
            (Statistic::Quantile(_), Const::Float(at @ 0.0..=1.0)) => Some(Statistic::Quantile(at)),
            (Statistic::Join(_), Const::String(separator)) => Some(Statistic::Join(separator)),
            _ => None,
        }
    }
}

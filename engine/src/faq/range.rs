//! Interval arithmetic: the values that an expression can take.
//!
//! The distributive laws fail at negative numbers and infinities, so an interval must hold every value
//! that can occur. A bound of `f64::MAX` means "large but finite". Finite numbers are taken to have
//! finite sums and products: the data's own huge values are counted as infinite before they get here.

use juggledb_lang::ir::{Cmp, Const, Expr, Literal, Op, Pred, Rule, Sign, Term, Type, Var};
use rustc_hash::FxHashMap;

/// For a type without an order it tells only whether the values are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ANY: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };
    pub const FINITE: Interval = Interval { low: f64::MIN, high: f64::MAX };

    pub fn new(low: f64, high: f64) -> Interval {
        Interval { low, high }
    }

    pub fn point(value: f64) -> Interval {
        Interval::new(value, value)
    }

    /// All values of a type.
    pub fn of_type(ty: Type) -> Interval {
        if matches!(ty, Type::Float | Type::Complex) { Interval::ANY } else { Interval::FINITE }
    }

    pub fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn is_within(self, other: Interval) -> bool {
        other.low <= self.low && self.high <= other.high
    }

    pub fn hull(self, other: Interval) -> Interval {
        Interval::new(self.low.min(other.low), self.high.max(other.high))
    }

    /// Forgets all but whether the values are finite.
    pub fn unsigned(self) -> Interval {
        if self.is_finite() { Interval::FINITE } else { Interval::ANY }
    }

    /// Holds every sum of one or more of these values.
    pub fn summed(self) -> Interval {
        let low = if self.low < 0.0 { self.low.min(f64::MIN) } else { self.low };
        Interval::new(low, if self.high > 0.0 { self.high.max(f64::MAX) } else { self.high })
    }

    /// Holds every product of one or more of these values.
    pub fn multiplied(self) -> Interval {
        match (self.low >= 0.0, self.low >= -1.0 && self.high <= 1.0) {
            (true, true) => Interval::new(0.0, 1.0),
            (false, true) => Interval::new(-1.0, 1.0),
            (true, false) => Interval::new(0.0, f64::INFINITY),
            (false, false) => Interval::ANY,
        }
    }

    fn negated(self) -> Interval {
        Interval::new(-self.high, -self.low)
    }

    fn magnitude(self) -> Interval {
        Interval::new(self.low.max(-self.high).max(0.0), self.high.max(-self.low))
    }

    /// The image under an operation that is monotone in each argument.
    fn combined(self, other: Interval, op: impl Fn(f64, f64) -> f64) -> Interval {
        let mut hull = Interval::new(f64::INFINITY, f64::NEG_INFINITY);
        for (a, b) in [self.low, self.high].into_iter().flat_map(|a| [(a, other.low), (a, other.high)]) {
            let value = op(a, b);
            let value = if a.is_finite() && b.is_finite() { value.clamp(f64::MIN, f64::MAX) } else { value };
            hull = hull.hull(Interval::point(if value.is_nan() { 0.0 } else { value }));
        }
        hull
    }
}

/// Whether an expression has a value wherever its variables are finite.
pub(crate) fn always_has_value(expr: &Expr) -> bool {
    match expr {
        Expr::Var(_) | Expr::Const(_) => true,
        Expr::Sum(terms) => terms.iter().all(|(_, term)| always_has_value(term)),
        Expr::Product(parts) => parts.iter().all(always_has_value),
        Expr::OrElse(parts) => parts.iter().any(always_has_value),
        Expr::Call(Op::If(_), args) => args[2..].iter().all(always_has_value),
        Expr::Call(op, args) => op.is_total() && args.iter().all(always_has_value),
        Expr::Lookup { .. } => false,
    }
}

/// A chain of `v = expression` is followed no further than this.
const MAX_DEFINITION_DEPTH: usize = 32;

/// The ranges of one rule's expressions. It asks for a column's range only when it needs it.
pub(crate) struct Ranges<'a> {
    rule: &'a Rule,
    column: &'a dyn Fn(&Pred, usize, Type) -> Interval,
    mentions: FxHashMap<Var, Vec<&'a Literal>>,
    known: FxHashMap<Var, Interval>,
    depth: usize,
}

impl<'a> Ranges<'a> {
    pub fn new(rule: &'a Rule, column: &'a dyn Fn(&Pred, usize, Type) -> Interval) -> Ranges<'a> {
        Ranges { rule, column, mentions: FxHashMap::default(), known: FxHashMap::default(), depth: 0 }
    }

    /// Whether the expression has a finite value at every binding.
    pub fn is_total(&mut self, expr: &Expr) -> bool {
        let mut is_total = always_has_value(expr);
        expr.walk(&mut |part| match part {
            Expr::Var(_) | Expr::Const(_) | Expr::Lookup { .. } | Expr::Call(Op::Required, _) => {
                is_total &= self.is_finite(part)
            }
            _ => {}
        });
        is_total
    }

    pub fn is_finite(&mut self, expr: &Expr) -> bool {
        Interval::of_type(expr.ty(&self.rule.vars)).is_finite() || self.of(expr).is_finite()
    }

    pub fn of(&mut self, expr: &Expr) -> Interval {
        let ty = expr.ty(&self.rule.vars);
        let range = match expr {
            Expr::Var(var) => self.of_var(*var),
            Expr::Const(Const::Int(int)) => Interval::point(*int as f64),
            Expr::Const(Const::Float(float)) => Interval::point(*float),
            Expr::Const(Const::Complex(re, im)) => Interval::point(re.abs() + im.abs()),
            Expr::Const(_) => Interval::FINITE,
            Expr::Sum(terms) => terms.iter().fold(Interval::point(0.0), |sum, (sign, term)| {
                let term = self.of(term);
                sum.combined(if *sign == Sign::Minus { term.negated() } else { term }, |a, b| a + b)
            }),
            Expr::Product(parts) => match parts.as_slice() {
                [a, b] if a == b => {
                    let size = self.of(a).magnitude();
                    size.combined(size, |a, b| a * b)
                }
                _ => (parts.iter()).fold(Interval::point(1.0), |product, part| {
                    product.combined(self.of(part), |a, b| a * b)
                }),
            },
            Expr::OrElse(parts) => {
                parts.iter().map(|part| self.of(part)).reduce(Interval::hull).unwrap_or(Interval::ANY)
            }
            Expr::Lookup { pred, keys, ty } => (self.column)(pred, keys.len(), *ty),
            Expr::Call(op, args) => self.of_call(*op, args, ty),
        };
        match ty {
            Type::Float => range,
            Type::Int => Interval::new(range.low.max(f64::MIN), range.high.min(f64::MAX)),
            Type::Complex => range.unsigned(),
            Type::String
            | Type::Boolean
            | Type::Date
            | Type::DateTime
            | Type::Decimal(_)
            | Type::Optional(_) => Interval::FINITE,
        }
    }

    fn of_call(&mut self, op: Op, args: &[Expr], ty: Type) -> Interval {
        let from = args[0].ty(&self.rule.vars);
        match (op, from) {
            (Op::If(_), _) => return self.of(&args[2]).hull(self.of(&args[3])),
            (Op::Length, _) => return Interval::new(0.0, f64::MAX),
            (Op::DecimalToFloat, _) => return Interval::FINITE,
            (_, Type::Int | Type::Float | Type::Complex) => {}
            _ => return Interval::of_type(ty),
        }
        let first = self.of(&args[0]);
        let second = args.get(1).map_or(first, |arg| self.of(arg));
        let rising = |f: fn(f64) -> f64| Interval::new(f(first.low.max(0.0)), f(first.high.max(0.0)));
        match op {
            Op::ToFloat | Op::ToComplex | Op::Re | Op::Im | Op::Conj => first,
            Op::MakeComplex => first.hull(second),
            Op::Abs => first.magnitude(),
            Op::Min => first.combined(second, f64::min),
            Op::Max => first.combined(second, f64::max),
            Op::Floor | Op::Ceil | Op::Round | Op::ToInt => {
                Interval::new(first.low.floor(), first.high.ceil())
            }
            Op::Sin | Op::Cos | Op::Cis => Interval::new(-1.0, 1.0),
            Op::Sqrt => rising(f64::sqrt),
            Op::Log => rising(f64::ln),
            Op::Exp => Interval::new(first.low.exp(), first.high.exp()),
            Op::Mod => Interval::new(0.0, second.magnitude().high),
            Op::Rem => first.hull(Interval::point(0.0)),
            Op::Div => {
                let size = if first.is_finite() { f64::MAX } else { f64::INFINITY };
                Interval::new(if first.low >= 0.0 && second.low >= 0.0 { 0.0 } else { -size }, size)
            }
            Op::Pow => {
                let is_even = second.low == second.high && second.low % 2.0 == 0.0;
                let is_tame = second.low >= 0.0 && first.is_finite() && second.high <= 4.0;
                let size = match second.low >= 0.0 && first.magnitude().high <= 1.0 {
                    true => 1.0,
                    false if is_tame => f64::MAX,
                    false => f64::INFINITY,
                };
                Interval::new(if first.low >= 0.0 || is_even { 0.0 } else { -size }, size)
            }
            _ => Interval::of_type(ty),
        }
    }

    fn of_var(&mut self, var: Var) -> Interval {
        if let Some(&range) = self.known.get(&var) {
            return range;
        }
        let mut range = Interval::of_type(self.rule.ty(var));
        if self.depth == MAX_DEFINITION_DEPTH {
            return range;
        }
        if self.mentions.is_empty() {
            for literal in &self.rule.body {
                for var in literal.exposed_vars() {
                    self.mentions.entry(var).or_default().push(literal);
                }
            }
        }
        // A definition that comes back to this variable finds the whole type.
        self.known.insert(var, range);
        self.depth += 1;
        for literal in self.mentions.get(&var).cloned().unwrap_or_default() {
            let allowed = self.allowed_by(literal, var);
            range = Interval::new(range.low.max(allowed.low), range.high.min(allowed.high));
        }
        self.depth -= 1;
        range.high = range.high.max(range.low);
        self.known.insert(var, range);
        range
    }

    /// The values of `var` at which a literal can hold.
    fn allowed_by(&mut self, literal: &Literal, var: Var) -> Interval {
        match literal {
            Literal::Atom(atom) => match atom.args.iter().position(|arg| *arg == Term::Var(var)) {
                Some(column) => (self.column)(&atom.pred, column, self.rule.ty(var)),
                None => Interval::ANY,
            },
            Literal::Range { low, high, var: counter, .. } if *counter == var => {
                self.of(low).hull(self.of(high))
            }
            Literal::Compare(cmp, left, right) => {
                let (cmp, other) = match (left.var(), right.var()) {
                    (Some(side), _) if side == var => (*cmp, right),
                    (_, Some(side)) if side == var => (cmp.flipped(), left),
                    _ => return Interval::ANY,
                };
                match (cmp, other) {
                    (Cmp::Eq, _) => self.of(other),
                    (Cmp::Lt | Cmp::Le, Expr::Const(_)) => {
                        Interval::new(f64::NEG_INFINITY, self.of(other).high)
                    }
                    (Cmp::Gt | Cmp::Ge, Expr::Const(_)) => Interval::new(self.of(other).low, f64::INFINITY),
                    _ => Interval::ANY,
                }
            }
            Literal::Or(branches) => {
                let mut of_branch = |branch: &Vec<Literal>| {
                    let mut ranges = branch.iter().map(|literal| self.allowed_by(literal, var));
                    ranges.find(|&range| range != Interval::ANY).unwrap_or(Interval::ANY)
                };
                branches.iter().map(&mut of_branch).reduce(Interval::hull).unwrap_or(Interval::ANY)
            }
            Literal::Range { .. } | Literal::Not(_) => Interval::ANY,
        }
    }
}

//! The table of operators and built-in functions.
//!
//! An entry says what a call gives, what a planner may assume of it, and how programs write it. The checker and
//! the printer need nothing more. The evaluator and the printer of SQL match on [`Op`] without a catch-all arm,
//! so the compiler asks for the rest.

use super::{Cmp, Const, Expr, Type, VarInfo};

/// What a built-in takes in one place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Param {
    Int,
    Float,
    String,
    Complex,
    /// These two also take a string, which they read as ISO 8601.
    Date,
    DateTime,
    /// With any places.
    Decimal,
    /// A constant int: the places of the decimal that the call gives.
    Places,
    /// A string that names a [`Unit`](crate::calendar::Unit).
    Unit,
    /// One value of any type.
    Any,
    /// One or more of any types.
    Several,
}

/// The type of a call.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Gives {
    Int,
    Float,
    String,
    Boolean,
    Complex,
    Date,
    DateTime,
    /// A decimal with the places that its last argument says.
    Decimal,
    /// That of its last argument.
    Same,
    /// The same, but a float for a complex.
    Real,
    /// Its argument's, with and without null.
    Optional,
    Required,
}

/// What holds of a call wherever its arguments are finite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Law {
    /// Nothing.
    Partial,
    /// It has a finite value.
    Total,
    /// It has one, which never falls as an argument rises.
    Rising,
}

/// One way to write a call.
#[derive(Debug)]
pub(crate) struct Builtin {
    pub name: &'static str,
    pub op: Op,
    pub params: &'static [Param],
}

macro_rules! builtins {
    ($($(#[$doc:meta])* $op:ident: $gives:ident, $law:ident $(, $name:literal [$($param:ident),*])*;)*) => {
        /// An operator or built-in. One that exists for several types (`Abs`) goes by its arguments' types.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Op {
            $($(#[$doc])* $op,)*
            /// `if a < b then c else d`, with these four arguments. Where `a` or `b` has no value it gives `d`.
            If(Cmp),
        }

        impl Op {
            fn entry(self) -> (Gives, Law) {
                match self {
                    $(Op::$op => (Gives::$gives, Law::$law),)*
                    Op::If(_) => (Gives::Same, Law::Partial),
                }
            }
        }

        static BUILTINS: &[Builtin] =
            &[$($(Builtin { name: $name, op: Op::$op, params: &[$(Param::$param),*] },)*)*];
    };
}

builtins! {
    Div: Same, Partial;
    /// `%`, with the dividend's sign.
    Rem: Same, Partial;
    /// Never negative.
    Mod: Int, Partial, "int:mod"[Int, Int];
    Abs: Real, Total, "int:abs"[Int], "float:abs"[Float], "complex:abs"[Complex], "decimal:abs"[Decimal];
    Min: Same, Rising, "int:min"[Int, Int], "float:min"[Float, Float];
    Max: Same, Rising, "int:max"[Int, Int], "float:max"[Float, Float];
    /// A rewriting may also raise a complex to a complex.
    Pow: Same, Partial, "int:pow"[Int, Int], "float:pow"[Float, Float];

    And: Int, Total, "int:and"[Int, Int];
    Or: Int, Total, "int:or"[Int, Int];
    Xor: Int, Total, "int:xor"[Int, Int];
    Not: Int, Total, "int:not"[Int];
    /// Exact, as a multiplication is.
    ShiftLeft: Int, Partial, "int:shl"[Int, Int];
    ShiftRight: Int, Partial, "int:shr"[Int, Int];
    Hash: Int, Total, "int:hash"[Several];

    Sqrt: Float, Partial, "float:sqrt"[Float];
    Exp: Float, Partial, "float:exp"[Float];
    Log: Float, Partial, "float:log"[Float];
    Log2: Float, Partial, "float:log2"[Float];
    Log10: Float, Partial, "float:log10"[Float];
    Sin: Float, Partial, "float:sin"[Float];
    Cos: Float, Partial, "float:cos"[Float];
    Tan: Float, Partial, "float:tan"[Float];
    Asin: Float, Partial, "float:asin"[Float];
    Acos: Float, Partial, "float:acos"[Float];
    Atan: Float, Partial, "float:atan"[Float];
    Atan2: Float, Partial, "float:atan2"[Float, Float];
    Tanh: Float, Partial, "float:tanh"[Float];
    Floor: Float, Partial, "float:floor"[Float];
    Ceil: Float, Partial, "float:ceil"[Float];
    Round: Float, Partial, "float:round"[Float];
    RoundTo: Float, Partial, "float:round"[Float, Int];

    MakeComplex: Complex, Partial, "complex:make"[Float, Float];
    Re: Float, Partial, "complex:re"[Complex];
    Im: Float, Partial, "complex:im"[Complex];
    Conj: Complex, Partial, "complex:conj"[Complex];
    Cis: Complex, Partial, "complex:cis"[Float];

    /// `+` on strings, with two arguments or more.
    Concat: String, Partial;
    Length: Int, Total, "string:length"[String];
    Upper: String, Total, "string:upper"[String];
    Lower: String, Total, "string:lower"[String];
    Trim: String, Total, "string:trim"[String];
    Substring: String, Partial, "string:substring"[String, Int, Int];
    Split: String, Partial, "string:split"[String, String, Int];
    Replace: String, Total, "string:replace"[String, String, String];
    Find: Int, Partial, "string:find"[String, String];
    Extract: String, Partial, "string:extract"[String, String, Int];
    /// What gives a boolean is also an atom: `string:like(s, pattern)` is `Like(s, pattern) = true`.
    Like: Boolean, Partial, "string:like"[String, String], "string:like"[String, String, String];
    Contains: Boolean, Total, "string:contains"[String, String];
    StartsWith: Boolean, Total, "string:starts_with"[String, String];
    EndsWith: Boolean, Total, "string:ends_with"[String, String];
    Matches: Boolean, Partial, "string:matches"[String, String];

    Year: Int, Total, "date:year"[DateTime], "datetime:year"[DateTime];
    Month: Int, Total, "date:month"[DateTime], "datetime:month"[DateTime];
    Day: Int, Total, "date:day"[DateTime], "datetime:day"[DateTime];
    /// Monday is 1.
    Weekday: Int, Total, "date:weekday"[DateTime], "datetime:weekday"[DateTime];
    Hour: Int, Total, "datetime:hour"[DateTime];
    Minute: Int, Total, "datetime:minute"[DateTime];
    Second: Int, Total, "datetime:second"[DateTime];
    MakeDate: Date, Partial, "date:make"[Int, Int, Int];
    MakeDateTime: DateTime, Partial, "datetime:make"[Int, Int, Int], "datetime:make"[Int, Int, Int, Int, Int, Int];
    TruncDate: Date, Partial, "date:trunc"[DateTime, Unit];
    TruncDateTime: DateTime, Partial, "datetime:trunc"[DateTime, Unit];
    AddDate: Date, Partial, "date:add"[DateTime, Int, Unit];
    AddDateTime: DateTime, Partial, "datetime:add"[DateTime, Int, Unit];
    Diff: Int, Partial, "date:diff"[DateTime, DateTime, Unit], "datetime:diff"[DateTime, DateTime, Unit];
    Format: String, Partial, "date:format"[DateTime, String], "datetime:format"[DateTime, String];

    /// It truncates.
    ToInt: Int, Partial, "float:int:convert"[Float], "decimal:int:convert"[Decimal];
    ToFloat: Float, Rising, "int:float:convert"[Int];
    DecimalToFloat: Float, Rising, "decimal:float:convert"[Decimal];
    /// From a float.
    ToComplex: Complex, Partial;
    ToString: String, Total, "int:string:convert"[Int], "float:string:convert"[Float],
        "decimal:string:convert"[Decimal], "date:string:convert"[Date], "datetime:string:convert"[DateTime];
    ToDate: Date, Partial, "datetime:date:convert"[DateTime], "int:date:convert"[Int];
    ToDateTime: DateTime, Partial, "date:datetime:convert"[Date], "int:datetime:convert"[Int];
    /// It takes halves away from zero.
    ToDecimal: Decimal, Partial, "decimal:round"[Decimal, Places], "decimal:round"[Float, Places],
        "float:decimal:convert"[Float, Places], "int:decimal:convert"[Int, Places];
    ParseInt: Int, Partial, "string:int:convert"[String];
    ParseFloat: Float, Partial, "string:float:convert"[String];
    ParseDecimal: Decimal, Partial, "string:decimal:convert"[String, Places];
    ParseDate: Date, Partial, "string:date:convert"[String], "date:parse"[String, String];
    ParseDateTime: DateTime, Partial, "string:datetime:convert"[String], "datetime:parse"[String, String];

    /// The int that a value is held as. Arithmetic on decimals is that on these.
    Units: Int, Rising, "decimal:units"[Decimal], "date:int:convert"[Date], "datetime:int:convert"[DateTime];
    /// The decimal that is held as this int.
    Scaled: Decimal, Rising, "decimal:scaled"[Int, Places];
    /// The same value, in the optional type.
    Present: Optional, Total, "optional:of"[Any];
    /// The same value in the required type, and none for null.
    Required: Required, Partial, "optional:value"[Any];
}

/// The two built-ins that bind variables to many values. They are literals of their own, not functions.
pub(crate) const RANGE: &str = "int:range";
pub(crate) const PARTS: &str = "string:parts";

/// No program may define these. Any other built-in is hidden by a predicate of its name, so that a new one
/// breaks no program, and this list never grows.
const RESERVED: &str = "int:range int:abs int:min int:max int:pow int:mod float:abs float:min float:max float:pow \
    float:sqrt float:exp float:log float:sin float:cos float:floor float:ceil float:round string:length \
    string:upper string:lower string:trim string:substring string:like complex:make complex:re complex:im \
    complex:abs complex:conj complex:cis int:float:convert int:string:convert float:int:convert \
    float:string:convert string:int:convert string:float:convert";

impl Op {
    /// The type of a call.
    pub fn gives(self, args: &[Expr], vars: &[VarInfo]) -> Type {
        let last = &args[args.len() - 1];
        let places = if let Expr::Const(Const::Int(places)) = last { *places as u8 } else { 0 };
        self.result(&|| last.ty(vars), places)
    }

    /// The same, from the type of its last argument, and from that argument's value if it says places.
    pub(crate) fn result(self, last: &dyn Fn() -> Type, places: u8) -> Type {
        match self.entry().0 {
            Gives::Int => Type::Int,
            Gives::Float => Type::Float,
            Gives::String => Type::String,
            Gives::Boolean => Type::Boolean,
            Gives::Complex => Type::Complex,
            Gives::Date => Type::Date,
            Gives::DateTime => Type::DateTime,
            Gives::Decimal => Type::Decimal(places),
            Gives::Same => last(),
            Gives::Real => Some(last()).filter(|&ty| ty != Type::Complex).unwrap_or(Type::Float),
            Gives::Optional => last().optional(),
            Gives::Required => last().required(),
        }
    }

    /// Whether it has a finite value wherever its arguments do.
    pub fn is_total(self) -> bool {
        self.entry().1 != Law::Partial
    }

    /// Whether it is total, and never falls as an argument rises.
    pub fn is_rising(self) -> bool {
        self.entry().1 == Law::Rising
    }

    /// Whether it may give a string that none of its arguments is.
    pub fn makes_strings(self) -> bool {
        matches!(self.entry().0, Gives::String)
    }

    /// Whether it gives a boolean, and so can be written as an atom.
    pub fn is_test(self) -> bool {
        matches!(self.entry().0, Gives::Boolean)
    }

    /// How a call with these arguments is written, unless that is by an operator.
    pub fn name(self, args: &[Type]) -> Option<&'static str> {
        let fits = |builtin: &&Builtin| builtin.takes(args.len()) && builtin.params[0].is(args[0]);
        BUILTINS.iter().filter(|builtin| builtin.op == self).find(fits).map(|builtin| builtin.name)
    }
}

impl Param {
    /// The one type that it takes, if there is just one.
    pub fn ty(self) -> Option<Type> {
        match self {
            Param::Int | Param::Places => Some(Type::Int),
            Param::Float => Some(Type::Float),
            Param::String | Param::Unit => Some(Type::String),
            Param::Complex => Some(Type::Complex),
            Param::Date => Some(Type::Date),
            Param::DateTime => Some(Type::DateTime),
            Param::Decimal | Param::Any | Param::Several => None,
        }
    }

    /// Whether it takes this type as it is.
    pub fn is(self, ty: Type) -> bool {
        self.ty().map_or(self != Param::Decimal || matches!(ty, Type::Decimal(_)), |own| own == ty)
    }
}

impl Builtin {
    /// Those of a name. They differ in their number of arguments, or in the type of the first.
    pub fn named(name: &str) -> impl Iterator<Item = &'static Builtin> + Clone {
        let table = if name.contains(':') { BUILTINS } else { &[] };
        table.iter().filter(move |builtin| builtin.name == name)
    }

    pub fn names() -> impl Iterator<Item = &'static str> + Clone {
        BUILTINS.iter().map(|builtin| builtin.name).chain([RANGE, PARTS])
    }

    pub fn is_reserved(name: &str) -> bool {
        name.contains(':') && RESERVED.split(' ').any(|reserved| reserved == name)
    }

    pub fn takes(&self, arguments: usize) -> bool {
        arguments == self.params.len() || self.params == [Param::Several] && arguments > 0
    }

    pub fn param(&self, index: usize) -> Param {
        self.params[index.min(self.params.len() - 1)]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ir::Var;

    #[test]
    fn every_call_prints_as_text_that_checks_to_the_same_call() {
        for builtin in BUILTINS.iter().filter(|builtin| builtin.params != [Param::Any]) {
            let (mut vars, mut args) = (Vec::new(), Vec::new());
            for (index, param) in builtin.params.iter().enumerate() {
                vars.push(VarInfo { name: None, ty: param.ty().unwrap_or(Type::Decimal(3)) });
                args.push(if *param == Param::Places { "2".into() } else { format!("x{index}") });
            }
            let names: Vec<String> = (0..vars.len()).map(|index| format!("x{index}")).collect();
            let types = vars.iter().map(|var| var.ty).collect();
            let mut schema = crate::ir::Schema { name: "p".into(), types, names: None, is_function: false };
            schema.is_function = builtin.params == [Param::Complex];
            let text = format!("q[] = {}[{}] <- p({}).", builtin.name, args.join(", "), names.join(", "));
            let rule = |text: &str| {
                crate::check_text(text, &[schema.clone()]).unwrap().programs.remove(0).rules.remove(0).rule
            };
            let (first, again) = (rule(&text), rule(&rule(&text).to_string()));
            assert_eq!(first.head, again.head, "{text}");
            let Expr::Call(op, found) = &first.head.args[0] else { panic!("{text} is no call") };
            assert_eq!((*op, found[0].var()), (builtin.op, Some(Var(0))), "{text}");
        }
    }

    #[test]
    fn what_is_reserved_is_a_built_in() {
        assert!(RESERVED.split(' ').all(|reserved| Builtin::names().any(|name| name == reserved)));
    }
}

//! The built-in functions, by name and by operator.

use crate::ir::Op;
use crate::ir::Type::{self, Boolean, Complex, Float, Int, String};

#[derive(Debug)]
pub(crate) struct Builtin {
    pub name: &'static str,
    pub op: Op,
    pub params: &'static [Type],
    pub result: Type,
}

/// The one built-in that binds a variable to many values. It is a literal of its own, not a function.
pub(crate) const RANGE: &str = "int:range";

const fn builtin(name: &'static str, op: Op, params: &'static [Type], result: Type) -> Builtin {
    Builtin { name, op, params, result }
}

pub(crate) static BUILTINS: &[Builtin] = &[
    builtin("int:abs", Op::Abs, &[Int], Int),
    builtin("int:min", Op::Min, &[Int, Int], Int),
    builtin("int:max", Op::Max, &[Int, Int], Int),
    builtin("int:pow", Op::Pow, &[Int, Int], Int),
    builtin("int:mod", Op::Mod, &[Int, Int], Int),
    builtin("float:abs", Op::Abs, &[Float], Float),
    builtin("float:min", Op::Min, &[Float, Float], Float),
    builtin("float:max", Op::Max, &[Float, Float], Float),
    builtin("float:pow", Op::Pow, &[Float, Float], Float),
    builtin("float:sqrt", Op::Sqrt, &[Float], Float),
    builtin("float:exp", Op::Exp, &[Float], Float),
    builtin("float:log", Op::Log, &[Float], Float),
    builtin("float:sin", Op::Sin, &[Float], Float),
    builtin("float:cos", Op::Cos, &[Float], Float),
    builtin("float:floor", Op::Floor, &[Float], Float),
    builtin("float:ceil", Op::Ceil, &[Float], Float),
    builtin("float:round", Op::Round, &[Float], Float),
    builtin("string:length", Op::Length, &[String], Int),
    builtin("string:upper", Op::Upper, &[String], String),
    builtin("string:lower", Op::Lower, &[String], String),
    builtin("string:trim", Op::Trim, &[String], String),
    builtin("string:substring", Op::Substring, &[String, Int, Int], String),
    builtin("string:like", Op::Like, &[String, String], Boolean),
    builtin("complex:make", Op::MakeComplex, &[Float, Float], Complex),
    builtin("complex:re", Op::Re, &[Complex], Float),
    builtin("complex:im", Op::Im, &[Complex], Float),
    builtin("complex:abs", Op::Abs, &[Complex], Float),
    builtin("complex:conj", Op::Conj, &[Complex], Complex),
    builtin("complex:cis", Op::Cis, &[Float], Complex),
    builtin("int:float:convert", Op::ToFloat, &[Int], Float),
    builtin("int:string:convert", Op::ToString, &[Int], String),
    builtin("float:int:convert", Op::ToInt, &[Float], Int),
    builtin("float:string:convert", Op::ToString, &[Float], String),
    builtin("string:int:convert", Op::ToInt, &[String], Int),
    builtin("string:float:convert", Op::ToFloat, &[String], Float),
];

pub(crate) fn named(name: &str) -> Option<&'static Builtin> {
    if name.contains(':') { BUILTINS.iter().find(|builtin| builtin.name == name) } else { None }
}

/// The built-in that applies `op` to a first argument of this type.
pub(crate) fn for_op(op: Op, first: Type) -> Option<&'static Builtin> {
    BUILTINS.iter().find(|builtin| builtin.op == op && builtin.params[0] == first)
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> + Clone {
    BUILTINS.iter().map(|builtin| builtin.name).chain([RANGE])
}

#[cfg(test)]
mod tests {
    use super::{BUILTINS, for_op};
    use crate::ir::{Expr, Var, VarInfo};

    #[test]
    fn a_checked_call_keeps_its_name_and_type() {
        for builtin in BUILTINS {
            let vars: Vec<VarInfo> = builtin.params.iter().map(|&ty| VarInfo { name: None, ty }).collect();
            let call =
                Expr::Call(builtin.op, (0..vars.len() as u32).map(|index| Expr::Var(Var(index))).collect());
            assert_eq!(call.ty(&vars), builtin.result, "{}", builtin.name);
            assert_eq!(for_op(builtin.op, builtin.params[0]).map(|found| found.name), Some(builtin.name));
        }
    }
}

//! Reads `left -> right.` as a declaration, a constraint, or both.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{Expr, ExprKind, Formula, FormulaKind, Ident, Spanned};
use crate::decimal::MAX_PLACES;
use crate::ir::{Cmp, Const, Name, Schema, Type};

pub(crate) struct Implication<'t> {
    pub left: &'t Formula,
    /// The conjuncts of the right side that give a variable a type.
    pub types: Vec<(Spanned<&'t Name>, Type)>,
    /// Its other conjuncts.
    pub conditions: Vec<&'t Formula>,
}

/// One atom of distinct variables.
pub(crate) struct Pattern<'t> {
    pub pred: &'t Ident,
    pub vars: Vec<&'t Name>,
    /// Of their columns.
    pub names: Vec<Name>,
    pub is_function: bool,
}

impl<'t> Implication<'t> {
    /// `is_hidden` says whether a predicate has this name and number of columns.
    pub fn of(
        left: &'t Formula,
        right: Option<&'t Formula>,
        is_hidden: &mut dyn FnMut(&str, usize) -> bool,
    ) -> Implication<'t> {
        let (mut types, mut conditions) = (Vec::new(), Vec::new());
        for conjunct in right.map_or(&[][..], Formula::conjuncts) {
            if let FormulaKind::Atom(name, args) = &conjunct.node
                && let Some(ty) = type_of(&name.node, args)
                && let Some(var) = args[0].var()
                && !(can_be_hidden(ty) && is_hidden(&name.node, args.len()))
            {
                types.push((Spanned { node: var, span: args[0].span }, ty));
            } else {
                conditions.push(conjunct);
            }
        }
        Implication { left, types, conditions }
    }

    /// The left side, if it has the shape of a declaration's.
    pub fn pattern(&self) -> Option<Pattern<'t>> {
        let (pred, keys, value) = match &self.left.node {
            FormulaKind::Atom(pred, args) => (pred, args, None),
            FormulaKind::Compare(first, rest) => match (&first.node, &rest[..]) {
                (ExprKind::Apply(pred, keys), [(Cmp::Eq, value)]) => (pred, keys, Some(value)),
                _ => return None,
            },
            _ => return None,
        };
        let mut seen = FxHashSet::default();
        let vars = keys.iter().chain(value).map(|arg| arg.bare().var().filter(|name| seen.insert(*name)));
        let name =
            |arg: &Expr| Some(arg.label().or(arg.var().map(|name| name.trim_start_matches('?')))?.into());
        let names = keys.iter().chain(value).map(name).collect::<Option<_>>()?;
        Some(Pattern { pred, vars: vars.collect::<Option<_>>()?, names, is_function: value.is_some() })
    }

    /// What it declares, if every variable of a pattern has a type. `p() -> q().` is only a constraint.
    pub fn declaration(&self) -> Option<Schema> {
        let pattern =
            self.pattern().filter(|pattern| !pattern.vars.is_empty() || self.conditions.is_empty())?;
        let types: FxHashMap<&Name, Type> =
            self.types.iter().rev().map(|(var, ty)| (var.node, *ty)).collect();
        Some(Schema {
            name: pattern.pred.node.clone(),
            types: pattern.vars.iter().map(|name| types.get(name).copied()).collect::<Option<_>>()?,
            names: Some(pattern.names),
            is_function: pattern.is_function,
        })
    }
}

/// The type that `int(x)`, `date?(x)` or `decimal(x, 2)` gives.
fn type_of(name: &str, args: &[Expr]) -> Option<Type> {
    let bare = name.strip_suffix('?');
    let ty = match (Type::NAMED.into_iter().find(|ty| ty.name() == bare.unwrap_or(name))?, args) {
        (Type::Decimal(_), [_, Expr { node: ExprKind::Const(Const::Int(places)), .. }]) => {
            Type::Decimal(u8::try_from(*places).ok().filter(|&places| places <= MAX_PLACES)?)
        }
        (Type::Decimal(_), _) => return None,
        (ty, [_]) => ty,
        _ => return None,
    };
    if bare.is_some() { Some(ty.optional()).filter(|ty| ty.is_optional()) } else { Some(ty) }
}

/// The first five types are reserved. A program may have a predicate with the name of any other.
pub(crate) fn can_be_hidden(ty: Type) -> bool {
    !ty.is_optional() && !matches!(ty, Type::Int | Type::Float | Type::String | Type::Boolean | Type::Complex)
}

//! Reads `left -> right.` as a declaration, a constraint, or both.

use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::{ExprKind, Formula, FormulaKind, Ident, Spanned};
use crate::ir::{Cmp, Name, Schema, Type};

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
    pub is_function: bool,
}

impl<'t> Implication<'t> {
    pub fn of(left: &'t Formula, right: Option<&'t Formula>) -> Implication<'t> {
        let (mut types, mut conditions) = (Vec::new(), Vec::new());
        for conjunct in right.map_or(&[][..], Formula::conjuncts) {
            if let FormulaKind::Atom(name, args) = &conjunct.node
                && let (Some(ty), [arg]) = (Type::named(&name.node), &args[..])
                && let Some(var) = arg.var()
            {
                types.push((Spanned { node: var, span: arg.span }, ty));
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
        let vars = keys.iter().chain(value).map(|arg| arg.var().filter(|name| seen.insert(*name)));
        Some(Pattern { pred, vars: vars.collect::<Option<_>>()?, is_function: value.is_some() })
    }

    /// What it declares, if every variable of a pattern has a type. `p() -> q().` is only a constraint.
    pub fn declaration(&self) -> Option<Schema> {
        let pattern =
            self.pattern().filter(|pattern| !pattern.vars.is_empty() || self.conditions.is_empty())?;
        let types: FxHashMap<&Name, Type> =
            self.types.iter().rev().map(|(var, ty)| (var.node, *ty)).collect();
        let bare = |name: &&Name| name.strip_prefix('?').map_or_else(|| (*name).clone(), Name::from);
        Some(Schema {
            name: pattern.pred.node.clone(),
            types: pattern.vars.iter().map(|name| types.get(name).copied()).collect::<Option<_>>()?,
            names: Some(pattern.vars.iter().map(bare).collect()),
            is_function: pattern.is_function,
        })
    }
}

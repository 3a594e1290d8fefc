//! Joins on computed keys, such as `t(a, x), u(b, y), x / 100 = y / 100`.
//!
//! Neither side can be solved for, so as written they test every pair of rows. The smaller atom becomes a
//! factor that starts with its key, in which the other looks its own up.

use juggledb_lang::ir::{Cmp, Expr, Literal, Op, Rule, Type, Var};

use super::layers::Factors;
use super::literals::Sizer;
use super::statistics::Catalog;
use crate::error::Result;
use crate::faq::binding::is_within;
use crate::faq::range::{Interval, Ranges};
use crate::faq::rewrite::{Draft, binding};

/// An atom with no more rows than this is as quickly tested row by row.
const FEW_ROWS: f64 = 4.0;

/// An atom to be indexed by an expression. The numbers are places in the body.
pub(super) struct Index {
    atom: usize,
    /// The equation that the index replaces, and its side that is computed from the atom.
    equation: usize,
    key: Expr,
    /// The equation's other side.
    other: Expr,
}

/// Two expressions that must be equal, each with the place of its equation.
struct Link<'a> {
    equations: [usize; 2],
    sides: [&'a Expr; 2],
    /// The variable that both sides define, where they are two equations.
    through: Option<Var>,
}

/// The equations between computed values: `f(x) = g(y)`, or `k = f(x), k = g(y)`.
fn links(rule: &Rule) -> Vec<Link<'_>> {
    let (mut links, mut definitions) = (Vec::new(), Vec::<(Var, usize, &Expr)>::new());
    for (at, literal) in rule.body.iter().enumerate() {
        let Literal::Compare(Cmp::Eq, left, right) = literal else { continue };
        match (
            [(left, right), (right, left)].into_iter().find_map(|(side, value)| Some((side.var()?, value))),
            literal.bindable(&rule.vars).len(),
        ) {
            (None, 0) => links.push(Link { equations: [at, at], sides: [left, right], through: None }),
            (Some((var, value)), 1) => {
                let earlier = definitions.iter().find(|definition| definition.0 == var);
                if let Some(&(_, first, other)) =
                    earlier.filter(|_| !rule.atoms().flat_map(|atom| atom.vars()).any(|used| used == var))
                {
                    links.push(Link { equations: [first, at], sides: [other, value], through: Some(var) });
                }
                definitions.push((var, at, value));
            }
            _ => {}
        }
    }
    links
}

pub(super) fn has_link(rule: &Rule) -> bool {
    rule.atoms().nth(1).is_some() && !links(rule).is_empty()
}

/// An atom worth indexing: one that only a computed key joins to another.
pub(super) fn find(rule: &Rule, catalog: &Catalog) -> Option<Index> {
    let rows =
        |at: usize| Sizer::new(rule, catalog).groups(&rule.body[at..=at], &rule.body[at].vars()).0.rows;
    let home = |side: &Expr| {
        let vars = side.vars();
        rule.body.iter().position(|literal| {
            matches!(literal, Literal::Atom(_)) && !vars.is_empty() && is_within(&vars, &literal.vars())
        })
    };
    links(rule).into_iter().find_map(|Link { equations, sides, through }| {
        let atoms = [home(sides[0])?, home(sides[1])?];
        let side = usize::from(rows(atoms[1]) <= rows(atoms[0]));
        let (atom, key) = (atoms[side], sides[side]);
        let is_key = |ty| ty != Type::Complex;
        let is_worth_it = rows(atom) > FEW_ROWS
            && !are_joined(rule, atoms)
            && is_key(key.ty(&rule.vars))
            && rule.body[atom].vars().into_iter().all(|var| is_key(rule.ty(var)))
            && !sides.iter().any(|side| may_overflow(side, rule, catalog));
        let other = through.map_or_else(|| sides[1 - side].clone(), Expr::Var);
        is_worth_it.then(|| Index { atom, equation: equations[side], key: key.clone(), other })
    })
}

/// Whether a chain of atoms leads from one of these to the other.
fn are_joined(rule: &Rule, [from, to]: [usize; 2]) -> bool {
    let (mut reached, mut before) = (rule.body[from].vars(), 0);
    while reached.len() > before {
        before = reached.len();
        for atom in rule.atoms() {
            if atom.vars().any(|var| reached.contains(&var)) {
                let new: Vec<Var> = atom.vars().filter(|var| !reached.contains(var)).collect();
                reached.extend(new);
            }
        }
    }
    rule.body[to].vars().iter().any(|var| reached.contains(var))
}

/// A comparison takes ints of any size, but a key has 64 bits.
fn may_overflow(expr: &Expr, rule: &Rule, catalog: &Catalog) -> bool {
    let column = |pred: &_, column, ty| catalog.extent(pred, column, ty);
    let (mut ranges, mut may_overflow) = (Ranges::new(rule, &column), false);
    expr.walk(&mut |part| {
        if matches!(part, Expr::Sum(_) | Expr::Product(_) | Expr::Call(Op::Pow, _))
            && part.ty(&rule.vars) == Type::Int
        {
            may_overflow |= !ranges.of(part).is_within(Interval::new(-1e18, 1e18));
        }
    });
    may_overflow
}

impl Index {
    pub fn apply(self, rule: &mut Rule, factors: &mut impl Factors) -> Result<()> {
        let key = self.other.var().unwrap_or_else(|| rule.fresh(self.key.ty(&rule.vars)));
        let atom = rule.body[self.atom].clone();
        let columns = [key].into_iter().chain(atom.vars()).collect();
        rule.body[self.atom] =
            factors.define(Draft::new(columns, Vec::new(), vec![atom, binding(key, self.key)]), rule)?;
        match self.other {
            Expr::Var(_) => drop(rule.body.remove(self.equation)),
            other => rule.body[self.equation] = binding(key, other),
        }
        Ok(())
    }
}

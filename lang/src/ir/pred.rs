//! The identity of a predicate.
//!
//! A rewriting that needs a predicate of its own takes one that exists and gives it a [`Role`]. The result
//! equals no predicate that a program can write, whatever its name.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use super::Name;

/// A predicate that rules read or derive.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Pred {
    /// One that a program names.
    Named(Name),
    /// The bindings that break the constraint with this text.
    Violations(Name),
    /// One that a rewriting made of another.
    Made(Arc<(Pred, Role)>),
}

/// What a made-up predicate is to the one that it was made of.
#[derive(Clone, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Role {
    /// Its stored facts, without what its rules derive.
    Facts,
    /// Its rows before a change, or some that have changed.
    Delta(Delta),
    /// Magic sets: its rows at the values that are asked for in these columns.
    Adorned(Vec<usize>),
    /// Magic sets: the values that an adorned predicate is asked for.
    Magic,
    /// The same rows as an adorned predicate, found by a walk from each value that is asked for.
    Walk,
    /// The values that a walk has reached at its nth stop.
    Reached(usize),
    /// All the rows of a transitive predicate, whose own name is left to its stored facts.
    Closure,
    /// The values that an equivalence relates to anything.
    Members,
    /// The pairs whose symmetric and transitive closure an equivalence is.
    Links,
    /// The least value of each member's class in an equivalence.
    Representative,
    /// InsideOut: an intermediate factor of its rules.
    Factor(usize),
    /// InsideOut: an indicator projection that prunes a step of its rules.
    Projection(usize),
    /// A factor that maintenance stores, under the name that it has in the stored plan.
    Kept(Name),
    /// The nth of several tables that it is put together from.
    Part(usize),
    /// Bounds on the rounding errors of its maintained float totals.
    RoundingErrors,
    /// The bindings at which a change of it can matter to the nth rule that asks.
    Trigger(usize),
    /// The step that a recursion by steps has come to, as a table of one row.
    Step,
    /// It stands for one read of it while a rewriting is under way.
    Placeholder(usize),
}

/// The rows of a predicate that a delta rule can read. Its present rows go by the predicate itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Delta {
    /// All its rows before a change.
    Old,
    Added,
    Removed,
    /// Added or removed.
    Touched,
    /// What the last round of a recursion found.
    New,
    /// The rows or groups that are to be derived again.
    Overdeleted,
}

impl Pred {
    pub fn with(&self, role: Role) -> Pred {
        Pred::Made(Arc::new((self.clone(), role)))
    }

    pub fn delta(&self, delta: Delta) -> Pred {
        self.with(Role::Delta(delta))
    }

    /// What it was made of, and how.
    pub fn made(&self) -> Option<(&Pred, &Role)> {
        match self {
            Pred::Made(made) => Some((&made.0, &made.1)),
            Pred::Named(_) | Pred::Violations(_) => None,
        }
    }

    pub fn role(&self) -> Option<&Role> {
        self.made().map(|(_, role)| role)
    }

    /// The predicate that the rewritings started from.
    pub fn root(&self) -> &Pred {
        self.made().map_or(self, |(base, _)| base.root())
    }

    /// The name of its [root](Pred::root), which is what messages call it.
    pub fn name(&self) -> &Name {
        match self {
            Pred::Named(name) | Pred::Violations(name) => name,
            Pred::Made(made) => made.0.name(),
        }
    }

    /// Its name, if it is a program's own.
    pub fn named(&self) -> Option<&Name> {
        if let Pred::Named(name) = self { Some(name) } else { None }
    }

    /// Whether it is a `$name` whose value is given when the rule runs.
    pub fn is_parameter(&self) -> bool {
        self.named().is_some_and(|name| name.starts_with('$'))
    }

    /// As it displays.
    pub fn text(&self) -> Cow<'_, str> {
        self.named().map_or_else(|| self.to_string().into(), |name| Cow::Borrowed(&**name))
    }
}

impl<T: Into<Name>> From<T> for Pred {
    fn from(name: T) -> Pred {
        Pred::Named(name.into())
    }
}

/// A name with parts, such as `path:psi1`. A program may have that name too, so text that must
/// run gets its names from [`Spelling`](crate::print::Spelling).
impl fmt::Display for Pred {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (base, role) = match self {
            Pred::Named(name) => return f.write_str(name),
            Pred::Violations(constraint) => return write!(f, "violations of {constraint}"),
            Pred::Made(made) => &**made,
        };
        match role {
            Role::Facts => write!(f, "{base}:facts"),
            Role::Delta(delta) => write!(f, "{base}:{}", format!("{delta:?}").to_lowercase()),
            Role::Adorned(columns) => {
                let columns: Vec<String> = columns.iter().map(|column| (column + 1).to_string()).collect();
                write!(f, "{base}:by{}", columns.join("_"))
            }
            Role::Magic => write!(f, "{base}:magic"),
            Role::Walk => write!(f, "{base}:walk"),
            Role::Reached(stop) => write!(f, "{base}:reached{}", stop + 1),
            Role::Closure => write!(f, "{base}:closure"),
            Role::Members => write!(f, "{base}:members"),
            Role::Links => write!(f, "{base}:links"),
            Role::Representative => write!(f, "{base}:least"),
            Role::Factor(number) => write!(f, "{base}:psi{number}"),
            Role::Projection(number) => write!(f, "{base}:proj{number}"),
            Role::Kept(name) => f.write_str(name),
            Role::Part(number) => write!(f, "{base}:part{number}"),
            Role::RoundingErrors => write!(f, "{base}:errors"),
            Role::Trigger(number) => write!(f, "{base}:trigger{number}"),
            Role::Step => write!(f, "{base}:step"),
            Role::Placeholder(number) => write!(f, "{base}:read{number}"),
        }
    }
}

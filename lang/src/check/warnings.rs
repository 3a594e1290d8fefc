//! Warnings, each of which names a likely slip. An ordinary program draws none.

use rustc_hash::{FxHashMap, FxHashSet};

use super::draft::{Draft, ExprKind, Literal, Role};
use super::predicates::{PredId, Predicate, Predicates};
use crate::diagnostic::Kind;
use crate::fault::Fault;
use crate::ir::{Name, Span, Var, VarInfo};
use crate::program::is_transient;

/// Shorter names are too often alike on purpose.
const SHORTEST: usize = 4;

/// In a rule with more variables, or a program with more predicates, not every pair is compared.
const MOST_COMPARED: usize = 2000;

/// Whether one letter is changed, or two neighbours are swapped.
fn is_slip(a: &str, b: &str) -> bool {
    if a.len().abs_diff(b.len()) > 3 || a.chars().count() != b.chars().count() || a.chars().count() < SHORTEST
    {
        return false;
    }
    let mut changed = a.chars().zip(b.chars()).enumerate().filter(|(_, (a, b))| a != b);
    let are_letters = |(a, b): (char, char)| a.is_alphabetic() && b.is_alphabetic();
    match (changed.next(), changed.next(), changed.next()) {
        (Some((_, pair)), None, _) => are_letters(pair),
        (Some((at, (a, b))), Some((next, pair)), None) => {
            next == at + 1 && pair == (b, a) && are_letters(pair)
        }
        _ => false,
    }
}

fn warning(span: Span, message: String, hint: impl Into<String>) -> Fault {
    Fault::new(Kind::Warning, span, message).hint(hint)
}

/// A variable that stands alone in a column of an atom.
struct Place<'a> {
    var: Var,
    span: Span,
    pred: &'a Predicate,
    column: usize,
    args: &'a [super::draft::Expr],
}

impl Place<'_> {
    /// The column of this atom that a declaration or a header gives this name.
    fn column_called(&self, name: &Name) -> Option<usize> {
        let names = self.pred.names.as_ref().filter(|_| self.pred.is_fixed || self.pred.is_imported)?;
        names.iter().position(|own| own == name)
    }
}

fn places<'a>(literals: &'a [Literal], predicates: &'a Predicates, found: &mut Vec<Place<'a>>) {
    for literal in literals {
        match literal {
            Literal::Atom(pred, args) => found.extend(args.iter().enumerate().filter_map(|(column, arg)| {
                let ExprKind::Var(var) = arg.node else { return None };
                Some(Place { var, span: arg.span, pred: &predicates[*pred], column, args })
            })),
            Literal::Not(inner) => places(inner, predicates, found),
            Literal::Or(branches) => branches.iter().for_each(|branch| places(branch, predicates, found)),
            Literal::Compare(..) | Literal::Range(_) => {}
        }
    }
}

/// What kind of statement some drafts are.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Statement {
    Rule,
    /// `?- body.`, whose outermost variables are its columns.
    Question,
    /// Its right side is negated, though not in writing.
    Constraint,
}

/// For the drafts of one statement, which has one for each head. `vars` are those of the first, with their types.
pub(super) fn of_statement(
    drafts: &[Draft],
    kind: Statement,
    vars: &[VarInfo],
    predicates: &Predicates,
    is_strict: bool,
) -> Vec<Fault> {
    let (draft, mut found, mut all) = (&drafts[0], Vec::new(), Vec::new());
    for body in [&draft.body].into_iter().chain(draft.inner.iter().map(|inner| &inner.body)) {
        places(body, predicates, &mut all);
    }
    let mut by_var: FxHashMap<Var, Vec<&Place>> = FxHashMap::default();
    all.iter().for_each(|place| by_var.entry(place.var).or_default().push(place));
    let others = drafts[1..].iter().flat_map(|other| &other.vars).filter(|var| var.occurrences > 1);
    let in_other_heads: FxHashSet<&Name> = others.flat_map(|var| &var.name).collect();
    let mut suspected = FxHashSet::default();
    for (index, var) in draft.vars.iter().enumerate() {
        let Some(name) = var.name.as_ref().filter(|name| !name.starts_with('_')) else { continue };
        let places = by_var.get(&Var(index as u32)).map_or(&[][..], |places| places);
        let is_own_column = places.iter().any(|place| place.column_called(name) == Some(place.column));
        let is_column = kind == Statement::Question && var.scope.depth == 0;
        let is_lone = var.occurrences == 1 && !in_other_heads.contains(name) && !is_column;
        let near = || {
            let names = draft.vars.iter().take(MOST_COMPARED).flat_map(|other| &other.name);
            names.into_iter().find(|other| is_slip(name, other))
        };
        if &**name == "null" {
            let hint =
                "nothing here can be null: declare the column with `?`, or give the variable another name";
            found.push(warning(var.span, "`null` is a variable here, which matches anything".into(), hint));
        } else if var.occurrences == 1 && var.scope.negations > u32::from(kind == Statement::Constraint) {
            let message = format!("`{name}` occurs only once, inside a negation, so it matches anything");
            found.push(warning(var.span, message, "write `_` if that is meant"));
        } else if let Some(near) = (is_lone && !is_own_column && index < MOST_COMPARED).then(near).flatten() {
            if !suspected.contains(near) {
                let message = format!("`{name}` occurs only once, and is one edit away from `{near}`");
                found.push(warning(
                    var.span,
                    message,
                    "spell the two alike, or write `_` for one that is not needed",
                ));
            }
            suspected.insert(name);
        } else if is_lone && is_strict && var.role == Role::Plain {
            found.push(warning(var.span, format!("`{name}` occurs only once"), "write `_` if that is meant"));
        }
        if !is_own_column {
            found.extend(places.iter().find_map(|place| misplaced(name, place, draft)));
        }
        let stored = places
            .iter()
            .filter(|place| !place.pred.is_derived && place.pred.types[place.column] == Some(vars[index].ty));
        if let Some(second) =
            stored.clone().nth(1).filter(|_| vars[index].ty.is_optional() && !draft.has_branches())
        {
            let message = format!(
                "`{name}` joins two optional columns, so a null matches a null, which in SQL it would not"
            );
            found.push(warning(
                second.span,
                message,
                format!("add `{name} is not null`, or start its name with `_`"),
            ));
        }
    }
    found
}

/// A variable with the name of another column of its atom. A pair that is turned round is seldom a slip.
fn misplaced(name: &Name, place: &Place, draft: &Draft) -> Option<Fault> {
    let own = place.column_called(name).filter(|_| name.chars().count() >= SHORTEST)?;
    let is_skipped =
        matches!(place.args[own].node, ExprKind::Var(var) if draft.vars[var.index()].name.is_none());
    let by_name = draft.fields.contains(&place.span);
    let (pred, here) = (&place.pred.name, &place.pred.names.as_ref()?[place.column]);
    let message =
        format!("`{name}` stands in the column `{here}`, but `{pred}` has another column of that name");
    (!by_name && (place.args.len() > 2 || is_skipped))
        .then(|| warning(place.span, message, format!("name the columns, as in `{pred}{{{name}}}`")))
}

/// For the predicates that the texts define without declaring them, each with the text that it is first in.
pub(super) fn of_predicates(
    predicates: &Predicates,
    known: &dyn Fn() -> Vec<Name>,
    is_strict: bool,
) -> Vec<(usize, Fault)> {
    let undeclared = (0..predicates.list.len() as u32).map(|index| &predicates[PredId(index)]);
    let undeclared = undeclared.filter(|pred| !pred.is_fixed && !super::lower::is_helper(&pred.name));
    let (mut found, mut names, mut suspected) = (Vec::new(), None, FxHashSet::default());
    for pred in undeclared.take(if is_strict { usize::MAX } else { MOST_COMPARED }) {
        let (name, Some((text, span))) = (&pred.name, pred.place) else { continue };
        let near = (!pred.is_read && name.chars().count() >= SHORTEST).then(|| {
            let own = predicates.list.iter().map(|other| other.name.clone());
            names
                .get_or_insert_with(|| own.chain(known()).collect::<Vec<_>>())
                .iter()
                .find(|other| is_slip(name, other))
                .cloned()
        });
        if let Some(near) = near.flatten().filter(|near| !suspected.contains(near)) {
            let message = format!("nothing reads `{name}`, which is one edit away from `{near}`");
            found.push((text, warning(span, message, "spell the two alike, or declare it")));
            suspected.insert(name);
        } else if is_strict && !is_transient(name) {
            found.push((
                text,
                warning(span, format!("`{name}` is not declared"), format!("add `{}`", pred.schema())),
            ));
        }
    }
    found
}

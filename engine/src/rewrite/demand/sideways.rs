//! Finds, for each read of a derived predicate in one rule, which arguments are known and from where.
//!
//! Knowledge starts at the guard and at constants, and spreads in rounds. A round takes *all* the
//! literals of the most promising [`Rank`], so the order in which they are written never matters.
//!
//! The sources of a call are literals that hold wherever its result matters, taken in earlier rounds.
//! So they yield every value that is needed, and no call waits for itself. A call is asked with the
//! variables of one literal and of the guard, never with a product of unrelated ones.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use juggledb_lang::ir::{Atom, Cmp, Expr, Fold, Literal, Pred, Read, Role, Rule, Term, Var, VarInfo};
use rustc_hash::FxHashMap;

use super::shapes::{relation_head, term};
use super::survey::{Survey, is_short_range};

/// In a larger body only constants and the guard are passed on: each call would copy a long chain.
const MOST_LITERALS: usize = 64;

/// A chain of sources is cut at a call once it is this long, so that a body's magic rules stay linear in its
/// length. That asks for little more, since the call's adorned predicate holds only what was asked for.
const LONGEST_CHAIN: usize = 4;

/// One read of a predicate that may be computed in part.
pub(super) struct Call {
    pub pred: Pred,
    /// The name that stands in the rule until the predicate's adornment is chosen.
    pub site: Pred,
    /// The known columns. With none, the predicate is needed whole.
    pub columns: Vec<usize>,
    pub is_few: bool,
    /// Whether nothing suggests that it asks for less than everything.
    pub is_speculative: bool,
    /// Derives the known arguments, in the order of `columns`.
    pub asking: Option<Rule>,
}

/// The first literal of a guarded rule's body.
#[derive(Clone, Copy)]
pub(super) struct Guard {
    pub is_few: bool,
}

/// Appends the rule's calls, and renames each that has a known column to its site.
pub(super) fn find_calls(
    rule: &mut Rule,
    guard: Option<Guard>,
    survey: &Survey,
    sites: &mut usize,
    calls: &mut Vec<Call>,
) {
    let mut is_open = false;
    rule.for_each_read(&mut |pred, read| {
        if survey.open_columns(pred).is_some() {
            is_open = true;
            calls.extend(matches!(read, Read::Domain).then(|| Call::whole(pred)));
        }
    });
    if !is_open {
        return;
    }
    let mut size = 0;
    rule.body.iter().for_each(|literal| literal.walk(&mut |_| size += 1));
    let mut body = std::mem::take(&mut rule.body);
    let mut outer = Rule { vars: Vec::new(), ..rule.clone() };
    let mut finder = Finder { rule, survey, sites, calls, spreads: size <= MOST_LITERALS };
    let mut known = Known::default();
    if let Some(Guard { is_few }) = guard {
        let breadth = if is_few { Breadth::Few } else { Breadth::Many };
        let (literal, vars) = (body[0].clone(), body[0].vars());
        known.add(vec![Source {
            literal,
            vars,
            needs: BTreeSet::new(),
            breadth,
            from_guard: true,
            scanned: 0,
        }]);
    }
    finder.conjunction(&mut body[usize::from(guard.is_some())..], &mut known);
    outer.outer_exprs_mut().into_iter().for_each(|expr| finder.lookups(expr, &known));
    (rule.body, rule.head, rule.fold) = (body, outer.head, outer.fold);
}

impl Call {
    fn whole(pred: &Pred) -> Call {
        Call {
            pred: pred.clone(),
            site: pred.clone(),
            columns: Vec::new(),
            is_few: false,
            is_speculative: false,
            asking: None,
        }
    }
}

/// How many rows a source is expected to have.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Breadth {
    One,
    Few,
    Many,
}

#[derive(Clone)]
struct Source {
    literal: Literal,
    vars: Vec<Var>,
    /// All the earlier sources that narrow it.
    needs: BTreeSet<usize>,
    breadth: Breadth,
    from_guard: bool,
    /// The stored rows that it must pass over, since its first column is not known.
    scanned: usize,
}

#[derive(Clone, Default)]
struct Known {
    /// The guard, if there is one, is the first.
    sources: Vec<Source>,
    /// The sources of the round in which each variable became known.
    binders: FxHashMap<Var, Vec<usize>>,
    /// Comparisons of variables and constants.
    filters: Vec<Literal>,
    /// Atoms that no knowledge has reached, and whose predicates are there before any recursion.
    unreached: Vec<Atom>,
}

impl Known {
    fn add(&mut self, round: Vec<Source>) {
        let first = self.sources.len();
        for source in round {
            for var in &source.vars {
                let binders = self.binders.entry(*var).or_default();
                binders.extend(
                    binders.first().is_none_or(|&earliest| earliest >= first).then_some(self.sources.len()),
                );
            }
            self.sources.push(source);
        }
    }

    fn has(&self, var: Var) -> bool {
        self.binders.contains_key(&var)
    }

    fn binders(&self, var: Var) -> impl Iterator<Item = usize> {
        self.binders.get(&var).into_iter().flatten().copied()
    }

    fn breadth(&self, term: &Term) -> Option<Breadth> {
        term.var().map_or(Some(Breadth::One), |var| {
            self.binders(var).map(|index| self.sources[index].breadth).min()
        })
    }

    fn with_needs(&self, sources: impl Iterator<Item = usize>) -> BTreeSet<usize> {
        sources.flat_map(|index| self.sources[index].needs.iter().copied().chain([index])).collect()
    }
}

/// Why a literal is taken as a source, best first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    OneValue,
    Joined,
    JoinedCall,
    HasConstant,
    CallWithConstant,
    Selection,
}

struct Finder<'a> {
    /// Without its body.
    rule: &'a mut Rule,
    survey: &'a Survey<'a>,
    sites: &'a mut usize,
    calls: &'a mut Vec<Call>,
    spreads: bool,
}

impl Finder<'_> {
    fn conjunction(&mut self, literals: &mut [Literal], known: &mut Known) {
        let mut waiting: Vec<usize> = (0..literals.len()).collect();
        if self.spreads {
            known.filters.extend(literals.iter().filter(|literal| is_filter(literal)).cloned());
        }
        while self.spreads
            && let Some(best) = waiting.iter().filter_map(|&index| self.rank(&literals[index], known)).min()
        {
            let taken: Vec<usize> =
                waiting.extract_if(.., |index| self.rank(&literals[*index], known) == Some(best)).collect();
            let round =
                taken.into_iter().map(|index| self.source(&mut literals[index], best, known)).collect();
            known.add(round);
        }
        known.unreached.extend(waiting.iter().filter_map(|&index| match &literals[index] {
            Literal::Atom(atom) if self.spreads && self.survey.is_flat(&atom.pred) => Some(atom.clone()),
            _ => None,
        }));
        for index in waiting {
            match &mut literals[index] {
                Literal::Atom(atom) => self.call_atom(atom, known),
                Literal::Not(inner) => self.conjunction(inner, &mut known.clone()),
                Literal::Or(branches) => {
                    branches.iter_mut().for_each(|branch| self.conjunction(branch, &mut known.clone()))
                }
                other => other.exprs_mut().into_iter().for_each(|expr| self.lookups(expr, known)),
            }
        }
    }

    fn rank(&self, literal: &Literal, known: &Known) -> Option<Rank> {
        match literal {
            Literal::Atom(atom) => self.rank_atom(atom, known),
            Literal::Compare(Cmp::Eq, Expr::Var(left), Expr::Var(right)) => {
                (known.has(*left) || known.has(*right)).then_some(Rank::Joined)
            }
            _ if is_assignment(literal) => Some(Rank::OneValue),
            _ if is_short_range(literal) => Some(Rank::Selection),
            Literal::Or(branches) => {
                let is_plain = |literal: &Literal| match literal {
                    Literal::Atom(atom) => self.survey.open_columns(&atom.pred).is_none(),
                    _ => is_assignment(literal),
                };
                if !branches.iter().flatten().all(is_plain) {
                    return None;
                }
                if literal.exposed_vars().into_iter().any(|var| known.has(var)) {
                    return Some(Rank::Joined);
                }
                let starts = |branch: &Vec<Literal>| {
                    branch.iter().any(|part| self.rank(part, &Known::default()).is_some())
                };
                branches.iter().all(starts).then_some(Rank::HasConstant)
            }
            _ => None,
        }
    }

    fn rank_atom(&self, atom: &Atom, known: &Known) -> Option<Rank> {
        let is_joined = |arg: &Term| arg.var().is_some_and(|var| known.has(var));
        let is_constant = |arg: &Term| arg.var().is_none();
        let is_filtered = || known.filters.iter().any(|filter| atom.vars().eq(filter.vars()));
        let is_selection = || atom.args.len() == 1 && (self.survey.is_selection(&atom.pred) || is_filtered());
        if self.key_breadth(atom, known) == Breadth::One {
            return Some(Rank::OneValue);
        }
        match self.survey.open_columns(&atom.pred) {
            None if atom.args.iter().any(is_joined) => Some(Rank::Joined),
            None if atom.args.iter().any(is_constant) => Some(Rank::HasConstant),
            Some(open) if atom.args.iter().zip(open).any(|(arg, &open)| open && is_joined(arg)) => {
                Some(Rank::JoinedCall)
            }
            Some(open) if atom.args.iter().zip(open).any(|(arg, &open)| open && is_constant(arg)) => {
                Some(Rank::CallWithConstant)
            }
            _ => (atom.args.iter().any(|arg| is_joined(arg) || is_constant(arg)) || is_selection())
                .then_some(Rank::Selection),
        }
    }

    /// A function has no more rows than it has keys.
    fn key_breadth(&self, atom: &Atom, known: &Known) -> Breadth {
        match atom.args.split_last().filter(|_| self.survey.is_function(&atom.pred)) {
            Some((_, keys)) => keys
                .iter()
                .map(|key| known.breadth(key).unwrap_or(Breadth::Many))
                .max()
                .unwrap_or(Breadth::One),
            None => Breadth::Many,
        }
    }

    fn source(&mut self, literal: &mut Literal, rank: Rank, known: &Known) -> Source {
        let vars = literal.exposed_vars();
        let mut needs = known.with_needs(vars.iter().flat_map(|&var| known.binders(var)));
        let breadth = match &*literal {
            _ if rank == Rank::OneValue => Breadth::One,
            Literal::Atom(atom) if self.survey.has_few_rows(&atom.pred) => Breadth::Few,
            Literal::Atom(atom) => self.key_breadth(atom, known),
            Literal::Compare(..) => {
                vars.iter().filter_map(|&var| known.breadth(&Term::Var(var))).min().unwrap_or(Breadth::Many)
            }
            Literal::Or(branches) if !branches.iter().flatten().all(is_assignment) => Breadth::Many,
            _ => Breadth::Few,
        };
        let mut scanned = 0;
        if let Literal::Atom(atom) = literal {
            if atom.args.first().is_some_and(|first| known.breadth(first).is_none()) {
                scanned = self.survey.scan_cost(&atom.pred).unwrap_or(0);
            }
            self.call_atom(atom, known);
        }
        let from_guard = needs.iter().any(|&index| known.sources[index].from_guard);
        if rank == Rank::JoinedCall && needs.len() > LONGEST_CHAIN {
            needs.retain(|&index| index == 0 && from_guard);
        }
        Source { literal: self.standing_alone(literal, &vars), vars, needs, breadth, from_guard, scanned }
    }

    /// A copy in which each variable that only some branches of a `;` have is a new one in each.
    fn standing_alone(&mut self, literal: &Literal, exposed: &[Var]) -> Literal {
        let mut copy = literal.clone();
        let Literal::Or(branches) = &mut copy else { return copy };
        for branch in branches {
            branch.retain(|part| matches!(part, Literal::Atom(_)) || exposed.contains(&part.vars()[0]));
            let mut renamed = FxHashMap::default();
            for part in branch {
                let Literal::Atom(atom) = part else { continue };
                for arg in &mut atom.args {
                    if let Some(var) = arg.var().filter(|var| !exposed.contains(var)) {
                        *arg = Term::Var(
                            *renamed.entry(var).or_insert_with(|| self.rule.fresh(self.rule.ty(var))),
                        );
                    }
                }
            }
        }
        copy
    }

    fn call_atom(&mut self, atom: &mut Atom, known: &Known) {
        let args: Vec<Option<Term>> = atom.args.iter().cloned().map(Some).collect();
        self.call(&mut atom.pred, &args, known);
    }

    fn lookups(&mut self, expr: &mut Expr, known: &Known) {
        expr.walk_mut(&mut |expr| {
            if let Expr::Lookup { pred, keys, .. } = expr {
                self.call(pred, &keys.iter().map(term).collect::<Vec<_>>(), known);
            }
        });
    }

    fn call(&mut self, pred: &mut Pred, args: &[Option<Term>], known: &Known) {
        let Some(open) = self.survey.open_columns(pred) else { return };
        let usable = args.iter().zip(open).enumerate().filter(|(_, (_, open))| **open);
        let usable = usable.filter_map(|(column, (arg, _))| Some((column, arg.as_ref()?)));
        let (single, wide): (Vec<_>, Vec<_>) =
            usable.partition(|(_, arg)| known.breadth(arg) == Some(Breadth::One));
        let (covered, mut sources) = best_sources(&wide, known);
        if let Some(whole) = self.survey.scan_cost(pred) {
            // To narrow further what one source already gives is not worth a pass as long as the one that it shortens.
            let is_dear = |&source: &usize| {
                known
                    .with_needs([source].into_iter())
                    .iter()
                    .any(|&index| 2 * known.sources[index].scanned > whole)
            };
            if !sources.iter().all(is_dear) {
                sources.retain(|source| !is_dear(source));
            }
        }
        sources.extend(single.iter().filter_map(|(_, arg)| arg.var()).flat_map(|var| known.binders(var)));
        let mut columns: Vec<usize> = single.iter().map(|(column, _)| *column).chain(covered).collect();
        columns.sort_unstable();
        if columns.is_empty() {
            return self.speculate(pred, args, known);
        }
        let asked: Vec<Term> = columns.iter().filter_map(|&column| args[column].clone()).collect();
        let is_few = asked.iter().all(|arg| known.breadth(arg) < Some(Breadth::Many));

        let sources = known.with_needs(sources.into_iter());
        let mut body: Vec<Literal> =
            sources.iter().map(|&index| known.sources[index].literal.clone()).collect();
        let is_bound = |var: &Var| sources.iter().any(|&index| known.sources[index].vars.contains(var));
        let filters = known
            .filters
            .iter()
            .filter(|filter| !body.contains(filter) && filter.vars().iter().all(is_bound));
        body.extend(filters.cloned().collect::<Vec<_>>());

        let call = Call { columns, is_few, ..Call::whole(pred) };
        self.ask(pred, call, asked, body);
    }

    /// Nothing that is known reaches a call. A recursion is still asked for the values of an atom beside it, since
    /// that costs one pass over the atom, and all of the recursion may be quadratic.
    fn speculate(&mut self, pred: &mut Pred, args: &[Option<Term>], known: &Known) {
        let open = self
            .survey
            .open_columns(pred)
            .filter(|_| self.survey.is_wide_recursion(pred))
            .unwrap_or_default();
        let offer = |atom: &Atom| {
            let is_given = |&column: &usize| {
                open[column]
                    && args[column].as_ref().is_some_and(|arg| arg.var().is_some() && atom.args.contains(arg))
            };
            let given: Vec<usize> = (0..open.len().min(args.len())).filter(is_given).collect();
            let fixed: Vec<usize> =
                given.iter().copied().filter(|&column| self.survey.is_fixed(pred, column)).collect();
            (!fixed.is_empty(), if fixed.is_empty() { given } else { fixed })
        };
        let offers = known
            .unreached
            .iter()
            .map(|atom| (offer(atom), atom))
            .filter(|((_, columns), _)| !columns.is_empty());
        let best = offers.min_by_key(|((is_fixed, columns), atom)| {
            (!is_fixed, Reverse(columns.len()), columns.clone(), &atom.pred)
        });
        let Some(((_, columns), atom)) = best else { return self.calls.push(Call::whole(pred)) };
        let asked = columns.iter().filter_map(|&column| args[column].clone()).collect();
        let filters = known
            .filters
            .iter()
            .filter(|filter| filter.vars().iter().all(|var| atom.vars().any(|own| own == *var)));
        let body = [Literal::Atom(atom.clone())].into_iter().chain(filters.cloned()).collect();
        let call = Call { columns, is_speculative: true, ..Call::whole(pred) };
        self.ask(pred, call, asked, body);
    }

    /// Adds a call that asks for the values of `asked` in `body`, and renames the read to its site.
    fn ask(&mut self, pred: &mut Pred, call: Call, asked: Vec<Term>, body: Vec<Literal>) {
        *self.sites += 1;
        *pred = pred.with(Role::Placeholder(*self.sites));
        let last = body.iter().flat_map(Literal::vars).max();
        let vars: Vec<VarInfo> = self.rule.vars[..last.map_or(0, |var| var.index() + 1)].to_vec();
        let (head, origin) = (relation_head(pred, asked), self.rule.origin.clone());
        let asking = Some(Rule { head, fold: Fold::Each, body, vars, origin });
        self.calls.push(Call { site: pred.clone(), asking, ..call });
    }
}

/// The most columns that one source can give along with the guard, and all the sources that give just
/// those. The guard's own variables are never given up for another's, and a tie goes to the left.
fn best_sources(args: &[(usize, &Term)], known: &Known) -> (Vec<usize>, Vec<usize>) {
    let guard = known.sources.first().filter(|source| source.from_guard);
    let is_in =
        |source: &Source, arg: &Term| arg.var().is_some_and(|var| source.vars.binary_search(&var).is_ok());
    let in_guard = |arg: &Term| guard.is_some_and(|guard| is_in(guard, arg));
    let uses_guard = args.iter().any(|(_, arg)| in_guard(arg));
    let (mut best, mut givers): (Vec<usize>, Vec<usize>) = Default::default();
    for (index, source) in
        known.sources.iter().enumerate().filter(|(_, source)| source.from_guard || !uses_guard)
    {
        let given = args.iter().filter(|(_, arg)| is_in(source, arg) || in_guard(arg));
        let columns: Vec<usize> = given.map(|(column, _)| *column).collect();
        if columns.len() > best.len() || columns.len() == best.len() && columns < best {
            (best, givers) = (columns, vec![index]);
        } else if columns == best && args.iter().any(|(column, arg)| best.contains(column) && !in_guard(arg))
        {
            givers.push(index);
        }
    }
    (best, givers)
}

fn is_filter(literal: &Literal) -> bool {
    matches!(literal, Literal::Compare(_, left, right) if term(left).is_some() && term(right).is_some())
}

/// `v = e`, where `e` reads no variable and no predicate.
fn is_assignment(literal: &Literal) -> bool {
    let (Literal::Compare(Cmp::Eq, Expr::Var(_), value) | Literal::Compare(Cmp::Eq, value, Expr::Var(_))) =
        literal
    else {
        return false;
    };
    let mut is_ground = true;
    value.walk(&mut |expr| is_ground &= !matches!(expr, Expr::Var(_) | Expr::Lookup { .. }));
    is_ground
}

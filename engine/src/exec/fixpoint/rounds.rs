//! The rounds of one fixpoint: each passes the newest rows through the delta rules, until there are none.

use juggledb_lang::ir::{Combine, Delta, Origin, Pred, Stratum};
use juggledb_storage::{Run, Seen, Trie};

use super::best::Best;
use super::variants::variants;
use crate::context::Context;
use crate::control::Progress;
use crate::error::{Error, ErrorKind, Result};
use crate::exec::driver::{Driver, Reuse};
use crate::table::{Table, Tables, union_all};

/// A cycle's delta rules. A clone goes on with the plans and factors that it has so far.
#[derive(Clone)]
pub(super) struct Cycle {
    members: Vec<Member>,
    rules: Vec<DeltaRule>,
    /// Rounds run and rows derived so far.
    pub rounds: u64,
    pub rows: u64,
}

#[derive(Clone)]
struct Member {
    name: Pred,
    delta: Pred,
    empty: Table,
    is_function: bool,
    operator: Option<Combine>,
    /// Some delta rule reads all its rows.
    is_read_whole: bool,
}

#[derive(Clone)]
struct DeltaRule {
    /// The members whose newest rows it reads, and that it derives.
    from: usize,
    to: usize,
    driver: Driver,
    is_additive: bool,
    negative_multipliers: Option<Driver>,
    origin: Origin,
}

/// What a fixpoint knows of one member.
enum Known {
    Rows { seen: Seen, waiting: Vec<Trie> },
    Best(Best),
}

/// By this round, merging the runs of the tables that the rules read has paid.
const ROUNDS_BEFORE_MERGING: u64 = 32;

impl Cycle {
    pub fn new(stratum: &Stratum) -> Cycle {
        let Stratum { rules, preds: names, .. } = stratum;
        let index = |name: &Pred| names.iter().position(|other| other == name).unwrap_or(0);
        let member = |pred: &Pred| Member {
            name: pred.clone(),
            delta: pred.delta(Delta::New),
            empty: Table::empty(&stratum.rule_of(pred).head_types()),
            is_function: stratum.rule_of(pred).head.is_function,
            operator: rules.iter().filter(|rule| rule.head.pred == *pred).find_map(|rule| rule.head.combine),
            is_read_whole: false,
        };
        let mut cycle =
            Cycle { members: names.iter().map(member).collect(), rules: Vec::new(), rounds: 0, rows: 0 };
        for variant in rules.iter().flat_map(|rule| variants(rule, names)) {
            variant
                .rule
                .reads()
                .iter()
                .filter(|pred| names.contains(pred))
                .for_each(|pred| cycle.members[index(pred)].is_read_whole = true);
            let (from, to) = (index(&variant.atom.pred), index(&variant.rule.head.pred));
            let reads_best = cycle.members[from].operator.is_some();
            cycle.rules.push(DeltaRule {
                from,
                to,
                is_additive: reads_best && variant.is_additive(),
                negative_multipliers: variant
                    .negative_multipliers()
                    .filter(|_| reads_best)
                    .map(|rule| Driver::new(vec![rule], Reuse::WithinCall)),
                origin: variant.rule.origin.clone(),
                driver: Driver::new(vec![variant.rule], Reuse::WithinCall),
            });
        }
        cycle
    }

    /// Each member's rows at the fixpoint that grows from the seeds. A function with two values ends it early.
    pub fn run(&mut self, seeds: Vec<Vec<Table>>, mut tables: Tables, cx: Context) -> Result<Vec<Trie>> {
        let mut known = Vec::new();
        for (member, seeds) in self.members.iter().zip(seeds) {
            let mut own = Known::new(member);
            seeds.iter().try_for_each(|seed| own.offer(seed, cx).map(drop))?;
            known.push(own);
            tables.extend([&member.name, &member.delta].map(|name| (name.clone(), member.empty.clone())));
        }
        let mut is_watching = false;
        for round in 1_u64.. {
            cx.control.check()?;
            if round.is_power_of_two() {
                is_watching = known.iter_mut().map(Known::watch).sum::<usize>() > 0;
            }
            cx.trace.inspect(|trace| trace.note_round(round - 1));
            if round == ROUNDS_BEFORE_MERGING {
                tables.values().try_for_each(|table| table.rows.flat().map(drop))?;
            }
            if !self.pass_on(&mut known, &mut tables, cx)? {
                break;
            }
            for rule in
                self.rules.iter_mut().filter(|rule| !tables[&self.members[rule.from].delta].is_empty())
            {
                let has_effect =
                    rule.run(&mut known[rule.to], &tables, cx).map_err(|error| error.at(&rule.origin))?;
                is_watching &= rule.is_additive || !has_effect;
                // Every key that was waiting has improved, through sums alone, from keys that were waiting.
                // Those sums must then form a cycle that improves its own value, and will do so for ever.
                if is_watching
                    && has_effect
                    && known.iter().all(|own| !matches!(own, Known::Best(best) if best.watched > 0))
                {
                    return Err(endless(&self.members[rule.to]).at(&rule.origin));
                }
            }
        }
        let rows = |(own, member): (Known, &Member)| match own {
            Known::Best(best) => best.into_trie(cx.threads),
            Known::Rows { seen, .. } => {
                cx.control.reserve(seen.trie_bytes())?;
                Ok(seen.into_trie(member.empty.rows.arity())?)
            }
        };
        known.into_iter().zip(&self.members).map(rows).collect()
    }

    /// Puts the next rows into the delta tables. Says whether there is another round to run.
    fn pass_on(&mut self, known: &mut [Known], tables: &mut Tables, cx: Context) -> Result<bool> {
        let (mut rows, mut has_conflict) = (0, false);
        for (own, member) in known.iter_mut().zip(&self.members) {
            let arity = member.empty.rows.arity();
            let run = match own {
                Known::Best(best) => best.pass_on(member.is_read_whole)?,
                Known::Rows { seen, waiting } => {
                    let added = union_all(std::mem::take(waiting), arity, cx.control)?;

                    has_conflict |= member.is_function && seen.has_two_values();
                    Run { added, removed: Trie::empty(arity) }
                }
            };
            rows += run.added.len() as u64;
            if let Some(table) = tables.get_mut(&member.delta) {
                table.rows = run.added.clone().into();
            }
            if let Some(table) =
                tables.get_mut(&member.name).filter(|_| member.is_read_whole && !run.is_empty())
            {
                table.rows =
                    table.rows.cached_flat().map_or_else(|| table.rows.clone(), Into::into).with(run)?;
            }
        }
        (self.rounds, self.rows) = (self.rounds + 1, self.rows + rows);
        cx.control.report(Progress::Round {
            name: self.members[0].name.name(),
            round: self.rounds,
            rows: self.rows,
        });
        Ok(rows > 0 && !has_conflict)
    }
}

impl DeltaRule {
    /// Says whether it gave anything new.
    fn run(&mut self, known: &mut Known, tables: &Tables, cx: Context) -> Result<bool> {
        if let Some(check) = &mut self.negative_multipliers
            && !check.run(tables, cx)?[0].is_empty()
        {
            return Err(Error::new(
                ErrorKind::Stratification,
                "a value of this cycle is multiplied by a negative number",
            )
            .with_hint("a better value would then give a worse one, so there is no least fixpoint"));
        }
        known.offer(&self.driver.run(tables, cx)?[0], cx)
    }
}

impl Known {
    fn new(member: &Member) -> Known {
        match member.operator {
            Some(operator) => Known::Best(Best::new(operator, &member.empty.layouts)),
            None => Known::Rows { seen: Seen::default(), waiting: Vec::new() },
        }
    }

    fn offer(&mut self, table: &Table, cx: Context) -> Result<bool> {
        match self {
            _ if table.is_empty() => Ok(false),
            Known::Best(best) => best.offer(table, cx),
            Known::Rows { seen, waiting } => {
                let new = seen.add(&table.rows.flat()?)?;
                let is_new = !new.is_empty();
                waiting.push(new);
                Ok(is_new)
            }
        }
    }

    /// Starts watching the keys that wait, and counts them.
    fn watch(&mut self) -> usize {
        let Known::Best(best) = self else { return 0 };
        best.watch();
        best.watched
    }
}

fn endless(member: &Member) -> Error {
    let (sign, way) =
        if member.operator == Some(Combine::Min) { ("negative", "falls") } else { ("positive", "rises") };
    Error::new(
        ErrorKind::Stratification,
        format!("`{}` {way} for ever: the data has a {sign} cycle", member.name.name()),
    )
    .with_hint("count the steps in a first key, and put a limit on them")
}

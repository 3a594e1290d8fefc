//! From files to the types and the names of an undeclared predicate's columns.

use juggledb_lang::ir::{Name, Type};

use super::cell::Sink;
use super::columns::{Pick, Request, Source};
use super::dataset::Dataset;
use super::fault::{Outcome, bad, counted, placed};
use super::guess::{Guesser, Stated, Tally};
use super::input::Input;
use super::names::distinct;
use super::options::{Format, Options};
use super::pipeline::Flow;
use super::reader::{Reader, with_retries};
use super::unite::{FileNotices, Reading, readings};
use crate::context::Context;
use crate::control::Progress;
use crate::error::Result;

/// The columns that files give an undeclared predicate.
pub(crate) struct Sniffed {
    pub types: Vec<Type>,
    /// Distinct in any case. Only where there is a header.
    pub names: Option<Vec<Name>>,
    /// The import may repeat some of these.
    pub notices: Vec<String>,
}

/// Finds the types from all the rows.
pub(crate) fn sniff(dataset: &Dataset, options: &Options, cx: Context) -> Result<Sniffed> {
    let name = &dataset.name;
    if dataset.parts[0].path.metadata().is_ok_and(|metadata| !metadata.is_file()) {
        return Err(bad(format!("{name} can be read only once, so it cannot give both types and rows"))
            .with_hint("declare the predicate"));
    }
    let (mut all, mut of_files) = (None::<Survey>, FileNotices::default());
    for Reading { part, format, options } in readings(dataset, options, None, cx.control)?.0 {
        let mut input = dataset.open(part, cx.control)?;
        let read = |input: &Input, request: Request| survey(input, format, request);
        let file = with_retries(&mut input, format, Request::new(&options, None), read)?;
        file.header_notice.into_iter().for_each(|notice| of_files.add(&input.name, notice.to_owned()));
        match &mut all {
            None => all = Some(file),
            Some(all) if all.picks.len() == file.picks.len() => {
                all.tallies.iter_mut().zip(file.tallies).for_each(|(tally, later)| tally.add(later));
                all.has_header &= file.has_header;
            }
            Some(all) => {
                let (own, others) = (counted(file.picks.len(), "column"), all.picks.len());
                return Err(placed(
                    &input.name,
                    &bad(format!("the file has {own}, but those before it have {others}")),
                ));
            }
        }
    }
    let Survey { picks, tallies, has_header, .. } = all.unwrap_or_default();
    let mut notices: Vec<String> = of_files.lines().collect();
    for (tally, pick) in tallies.iter().zip(&picks) {
        notices.extend(tally.why_strings().map(|why| format!("{name}: {} {why}", pick.label())));
    }
    let names = has_header.then(|| names_of(&picks));
    Ok(Sniffed { types: tallies.iter().map(|tally| tally.column_type(options)).collect(), names, notices })
}

/// What one file, or all so far, have shown.
#[derive(Default)]
struct Survey {
    picks: Vec<Pick>,
    tallies: Vec<Tally>,
    has_header: bool,
    header_notice: Option<&'static str>,
}

fn survey(input: &Input, format: Format, request: Request) -> Outcome<Survey> {
    let (reader, shape) = Reader::open(input, format, request)?;
    let stated = |pick: &Pick| match pick.source {
        Source::Cell(position) => reader.stated(position),
        Source::RowNumber => Some(Stated { ty: Type::Int, has_nulls: Some(false) }),
        Source::Fixed(_) => None,
    };
    let stated: Vec<Option<Stated>> = shape.picks.iter().map(stated).collect();
    let new_guesser = || Guesser::new(&shape, &stated, reader.decimal_mark(request.options), request.options);
    let mut all = new_guesser();
    if stated.iter().any(|stated| stated.is_none_or(|stated| stated.has_nulls.is_none())) {
        reader.scan(input, new_guesser, |block, _| {
            all.merge(block);
            input.control.report(Progress::Import { path: &input.name, rows: all.rows });
            input.control.check()?;
            Ok(Flow::until(all.tallies.iter().all(|tally| tally.is_final(request.options))))
        })?;
    }
    let (mut has_header, mut header_notice) = (shape.has_header, shape.header_notice);
    if let Reader::Delimited(delimited) = &reader
        && let Some(first) = delimited.undecided_row()
    {
        let below = all.tallies.clone();
        all.row(0, |position| first.cell(position))?;
        // The first row speaks for itself where those below show no type, as in a file of one row. So it does
        // in a format without a header, if it has a number among its words.
        let shows_no_type = below.iter().all(|tally| tally.ty() == Type::String);
        let has_number = || shape.picks.iter().filter_map(Pick::position).any(|at| first.has_value_at(at));
        let telling =
            if shows_no_type || !format.expects_header() && has_number() { &all.tallies } else { &below };
        let verdict = delimited.verdict(
            &shape.picks,
            &telling.iter().map(Tally::ty).collect::<Vec<_>>(),
            request.options,
        );
        (has_header, header_notice) = (verdict.is_header, verdict.notice);
        if has_header {
            all.tallies = below;
        }
    }
    let tallies = all.tallies;
    Ok(Survey { picks: shape.picks, tallies, has_header, header_notice })
}

fn names_of(picks: &[Pick]) -> Vec<Name> {
    let is_name =
        |name: &&str| name.len() <= juggledb_lang::limits::MAX_NAME && !name.contains(char::is_control);
    let mut names: Vec<&str> =
        picks.iter().map(|pick| pick.name.as_deref().filter(is_name).unwrap_or_default()).collect();
    let is_free = |name: &&str| !names.iter().any(|other| other.eq_ignore_ascii_case(name));
    let row = ["row", "row_number"].into_iter().find(is_free).unwrap_or_default();
    names
        .iter_mut()
        .zip(picks)
        .filter(|(_, pick)| pick.source == Source::RowNumber)
        .for_each(|(name, _)| *name = row);
    distinct(&names).into_iter().map(Name::from).collect()
}

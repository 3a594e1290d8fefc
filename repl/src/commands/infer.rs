//! `juggle infer`.

use juggledb::Value;
use juggledb::infer::{Inference, Model, Task};

use crate::args::{self, Format};
use crate::failure::{Result, tell_titled};
use crate::output::{Listing, json_float, json_string};
use crate::runner::Job;
use crate::terminal::Style;

pub fn run(call: args::Infer, job: &Job) -> Result {
    let mut model = Model::read(&call.model)?;
    model.warnings().iter().for_each(|warning| tell_titled(warning, Style::Yellow));
    if let Some(path) = &call.evidence {
        model.read_evidence(path)?;
    }
    for (variable, state) in &call.observe {
        model.observe(variable, state)?;
    }
    let task = match call.task {
        args::Task::Pr => Task::Probability,
        args::Task::Mar => Task::Marginals,
        args::Task::Map if call.over.is_empty() => Task::Map,
        args::Task::Map => Task::MarginalMap(call.over),
    };
    if call.emit {
        return job.print_text(&job.call(|options| model.program(&task, &options))?);
    }
    let found = job.call(|options| model.infer(&task, &options))?;
    match job.printer().format {
        Format::Json => job.print_text(&String::from_utf8_lossy(&json(&found, call.task))),
        _ => print_rows(&found, call.task, job),
    }
}

fn print_rows(found: &Inference, task: args::Task, job: &Job) -> Result {
    if task == args::Task::Mar {
        let rows = found.marginals().iter().flat_map(|marginal| {
            marginal
                .states
                .iter()
                .map(|(state, p)| vec![Value::from(&marginal.variable), state.into(), (*p).into()])
        });
        return job.print_rows(&Listing::new(&["variable", "state", "probability"], rows));
    }
    job.print_rows(&Listing::new(&["log10"], [vec![found.log10().into()]]))?;
    if task == args::Task::Map {
        let rows = found.assignment().iter().map(|(variable, state)| vec![variable.into(), state.into()]);
        job.print_rows(&Listing::new(&["variable", "state"], rows))?;
    }
    Ok(())
}

/// One object on one line, with variables and states in the model's order.
fn json(found: &Inference, task: args::Task) -> Vec<u8> {
    let mut out = Vec::new();
    if task == args::Task::Mar {
        out.extend(b"{\"marginals\":");
        let marginals = found.marginals().iter().map(|marginal| (&marginal.variable, &marginal.states));
        object(marginals, &mut out, |states, out| {
            object(states.iter().map(|(state, p)| (state, *p)), out, json_float)
        });
    } else {
        out.extend(b"{\"log10\":");
        json_float(found.log10(), &mut out);
    }
    if task == args::Task::Map {
        out.extend(b",\"assignment\":");
        object(
            found.assignment().iter().map(|(variable, state)| (variable, state.as_str())),
            &mut out,
            json_string,
        );
    }
    out.extend(b"}\n");
    out
}

fn object<'a, T>(
    members: impl Iterator<Item = (&'a String, T)>,
    out: &mut Vec<u8>,
    value: impl Fn(T, &mut Vec<u8>),
) {
    out.push(b'{');
    for (at, (name, member)) in members.enumerate() {
        out.extend((at > 0).then_some(b','));
        json_string(name, out);
        out.push(b':');
        value(member, out);
    }
    out.push(b'}');
}

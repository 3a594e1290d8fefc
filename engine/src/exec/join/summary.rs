//! A keyless aggregate over nothing but a factor's values takes them as they leave the factor's sink.
//!
//! No trie is built and no join is compiled for a slice. Running the reader as a step is the plain twin.

use juggledb_lang::ir::{Literal, Rule, Term, Var, VarInfo};

use super::expr::Scope;
use super::frame::{Frame, Live};
use super::output::{HeadWriter, Ints, Output};
use super::sink::{Grouping, Method, Part, Sink};
use super::vector::NullMask;
use crate::error::Result;

pub(super) struct Summary {
    output: Output,
    vars: Vec<VarInfo>,
    /// The reader's variable for each of the factor's aggregates.
    values: Vec<Var>,
}

impl Summary {
    /// `None` unless each group of `factor` is one row, and each row one binding of `reader`.
    pub fn find(factor: &Output, reader: &Rule) -> Option<Summary> {
        let [Literal::Atom(atom)] = &reader.body[..] else { return None };
        let results = factor.aggregates.iter().map(|aggregate| aggregate.result);
        let columns = factor.keys.iter().map(|(_, key)| *key).chain(results);
        let args = atom.args.iter().map(Term::var).collect::<Option<Vec<Var>>>()?;
        // A sink with nothing to fold leaves repeats for the trie to remove.
        if factor.aggregates.is_empty()
            || !columns.map(Some).eq(factor.head.iter().map(|arg| arg.var()))
            || (1..args.len()).any(|at| args[..at].contains(&args[at]))
        {
            return None;
        }
        let (mut reader, values) = (reader.clone(), args[factor.keys.len()..].to_vec());
        let output = Output::of(&mut reader).ok()?;
        let suits = output.keys.is_empty() && output.reads().iter().all(|var| values.contains(var));
        suits.then_some(Summary { output, vars: reader.vars, values })
    }

    /// The share of the reader's aggregates that some complete groups of the factor have, if any.
    pub fn of(&self, part: Part, scope: Scope) -> Result<Option<Part>> {
        let (mut frame, mut nulls) = (Frame::new(part.len, 0, self.vars.len()), NullMask::default());
        for (&var, own) in self.values.iter().zip(part.values) {
            // As in a table, a group whose value is NaN is no row.
            nulls.mark_nans(&own.values);
            *frame.values_mut(var) = own.values;
        }
        if !nulls.is_empty() {
            frame.retain(&nulls.others(part.len), &Live { registers: Vec::new(), vars: self.values.clone() });
        }
        let scope = Scope { vars: &self.vars, ..scope };
        let writer = HeadWriter { output: &self.output, scope, is_wide: false, ints: Ints::Checked };
        let grouping =
            Grouping { keys: 0, sorted: 0, cut: 0, method: Method::InOrder, kinds: writer.kinds() };
        let mut sink = Sink::new(&grouping, scope.cx);
        writer.write(&frame, &mut sink)?;
        sink.finish();
        Ok(sink.parts.pop())
    }
}

//! Rewritings of a program that keep its meaning and send the engine down other paths.

use fastrand::Rng;

use crate::script::{Part, Script};
use crate::syntax::{Expr, Form, Literal, Statement, parse};

/// The statements in another order, as far as that does not matter, and so the literals of each rule.
pub fn shuffled(text: &str, seed: u64) -> String {
    let mut rng = Rng::with_seed(seed);
    let (mut ordered, mut free): (Vec<_>, Vec<_>) = statements(text).into_iter().partition(runs_in_place);
    rng.shuffle(&mut free);
    free.append(&mut ordered);
    for statement in &mut free {
        if let Form::Rule { body, .. } = &mut statement.form {
            rng.shuffle(body);
        }
    }
    print(&free)
}

/// Every predicate that a rule derives renamed to start with `_`, so that it is computed on demand.
pub fn transient(text: &str) -> String {
    let mut program = statements(text);
    let mut derived = Vec::new();
    for statement in program.iter().filter(|statement| !runs_in_place(statement)) {
        if let Form::Rule { heads, body, .. } = &statement.form {
            let reads = |arg: &Expr| {
                !arg.vars().is_empty()
                    || arg.parts().iter().any(|e| matches!(e, Expr::Lookup(..) | Expr::Inner(_)))
            };
            let is_fact = body.is_empty() && heads.iter().all(|head| !head.args.iter().any(reads));
            derived.extend(heads.iter().filter(|_| !is_fact).map(|head| head.pred.clone()));
        }
    }
    let rename = |pred: &mut String| {
        if derived.contains(pred) {
            pred.insert(0, '_');
        }
    };
    for statement in &mut program {
        if let Form::Rule { heads, .. } = &mut statement.form {
            heads.iter_mut().for_each(|head| rename(&mut head.pred));
        }
        statement.visit(
            &mut |body| {
                for literal in body {
                    if let Literal::Atom(pred, _) = literal {
                        rename(pred);
                    }
                }
            },
            &mut |expr| {
                if let Expr::Lookup(pred, _) = expr {
                    rename(pred);
                }
            },
        );
    }
    print(&program)
}

/// Two transactions: what is stored, and then the queries and updates.
pub fn asked_later(text: &str) -> Script {
    let (later, first): (Vec<_>, Vec<_>) = statements(text).into_iter().partition(runs_in_place);
    let part = |name: &str, statements: &[Statement]| Part { name: name.into(), text: print(statements) };
    Script { parts: vec![part("main.logic", &first), part("ask.logic", &later)] }
}

pub(crate) fn statements(text: &str) -> Vec<Statement> {
    parse(text).unwrap_or_else(|start| panic!("the reference cannot read `{start}`"))
}

/// A statement a line, but facts side by side.
pub(crate) fn print(statements: &[Statement]) -> String {
    let mut text = String::new();
    for (index, statement) in statements.iter().enumerate() {
        let both_ground =
            statement.names.is_empty() && statements.get(index + 1).is_some_and(|next| next.names.is_empty());
        text += &format!("{statement}{}", if both_ground && index % 8 != 7 { ' ' } else { '\n' });
    }
    text
}

/// Whether it is a query or an update.
fn runs_in_place(statement: &Statement) -> bool {
    match &statement.form {
        Form::Rule { heads, .. } => heads.iter().any(|head| head.pred == "_" || head.sign.is_some()),
        Form::Ask(_) | Form::Whole(_) => true,
        Form::Implies(..) => false,
    }
}

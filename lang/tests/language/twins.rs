//! The binding check and the strata against slow, obvious versions of themselves.

use std::collections::BTreeSet;

use fastrand::Rng;
use juggledb_lang::ir::{Atom, Cmp, Expr, Literal, Rule, Sign, Term, Type, Var, VarInfo};
use juggledb_lang::{Kind, check_text};

use crate::{rules_of, strata_of, with_data};

const VARS: u32 = 5;

fn random_body(rng: &mut Rng, depth: u32) -> Vec<Literal> {
    let var = |rng: &mut Rng| Var(rng.u32(..VARS));
    let expr = |rng: &mut Rng| match (rng.u8(..4), Expr::Var(var(rng)), Expr::Var(var(rng))) {
        (0, a, b) => Expr::Sum(vec![(Sign::Plus, a), (Sign::Minus, b)]),
        (1, a, b) => Expr::Product(vec![a, b]),
        (_, a, _) => a,
    };
    let literal = |rng: &mut Rng| match rng.u8(..if depth == 0 { 7 } else { 10 }) {
        0..=2 => Literal::Atom(Atom { pred: "n".into(), args: vec![Term::Var(var(rng))] }),
        3..=4 => Literal::Compare(Cmp::Eq, expr(rng), expr(rng)),
        5 => Literal::Compare(Cmp::Lt, expr(rng), expr(rng)),
        6 => {
            Literal::Range { low: expr(rng), high: Expr::Var(Var(0)), step: Expr::Var(Var(0)), var: var(rng) }
        }
        7 => Literal::Not(random_body(rng, depth - 1)),
        _ => Literal::Or((0..2).map(|_| random_body(rng, depth - 1)).collect()),
    };
    (0..rng.usize(1..6)).map(|_| literal(rng)).collect()
}

/// Goes over the literals until nothing more is bound.
fn bound_by(literals: &[Literal], mut bound: BTreeSet<Var>) -> BTreeSet<Var> {
    loop {
        let before = bound.len();
        for literal in literals {
            let mut unknown = Vec::new();
            for expr in literal.exprs() {
                expr.walk(&mut |expr| unknown.extend(expr.var().filter(|var| !bound.contains(var))));
            }
            match (literal, &unknown[..]) {
                (Literal::Atom(atom), _) => bound.extend(atom.vars()),
                (Literal::Range { var, .. }, []) => bound.extend([*var]),
                (Literal::Compare(Cmp::Eq, left, right), [var]) => {
                    let is_solvable =
                        |side: &&Expr| !matches!(side, Expr::Product(_)) && side.vars().contains(var);
                    bound.extend([left, right].into_iter().find(is_solvable).map(|_| *var));
                }
                (Literal::Or(branches), _) => {
                    bound = &bound_by(&branches[0], bound.clone()) & &bound_by(&branches[1], bound.clone())
                }
                _ => {}
            }
        }
        if bound.len() == before {
            return bound;
        }
    }
}

fn unbound(literals: &[Literal], outside: &BTreeSet<Var>) -> BTreeSet<Var> {
    let bound = bound_by(literals, outside.clone());
    let each = literals.iter().flat_map(|literal| match literal {
        Literal::Not(inner) => unbound(inner, &bound),
        Literal::Or(branches) => branches.iter().flat_map(|branch| unbound(branch, &bound)).collect(),
        _ => literal.vars().into_iter().filter(|var| !bound.contains(var)).collect(),
    });
    each.collect()
}

#[test]
fn the_binding_check_agrees_with_going_round_and_round() {
    let checked = with_data("?- n(_).").unwrap();
    let vars = vec![VarInfo { name: None, ty: Type::Int }; VARS as usize];
    let empty = Rule { vars, ..rules_of(&checked)[0].clone() };
    let mut safe = 0;
    for seed in 0..2000 {
        let rule = Rule { body: random_body(&mut Rng::with_seed(seed), 2), ..empty.clone() };
        let expected = Vec::from_iter(unbound(&rule.body, &BTreeSet::new()));
        assert_eq!(rule.unbound_vars(), expected, "{rule}");
        safe += u32::from(expected.is_empty());
    }
    assert!(safe > 100, "only {safe} were safe");
}

/// Whether the literals can run one after another, each `;` as a whole.
fn has_order(literals: &[Literal], mut bound: BTreeSet<Var>) -> bool {
    let mut waiting: Vec<&[Literal]> = literals.chunks(1).collect();
    loop {
        let can_run = |literal: &&[Literal]| match &literal[0] {
            Literal::Or(branches) => branches.iter().all(|branch| has_order(branch, bound.clone())),
            Literal::Not(inner) => has_order(inner, bound.clone()),
            _ => unbound(literal, &bound).is_empty(),
        };
        let Some(next) = waiting.iter().position(can_run) else { return waiting.is_empty() };
        bound = bound_by(waiting.remove(next), bound);
    }
}

#[test]
fn every_checked_body_has_an_order() {
    let mut tangled = 0;
    for seed in 0..1500 {
        let mut rng = Rng::with_seed(seed);
        let part = |rng: &mut Rng, own: char| {
            let other = rng.choice(['x', 'y', 'z']).unwrap();
            match rng.u8(..6) {
                0 => format!("{own} = {other} + 1"),
                1 => format!("n({own}), {own} < {other}"),
                2 => format!("e({own}, k), !e(k, {other})"),
                3 => format!("(n({own}), {other} > 0 ; e({own}, _)), ({other} = 1 ; {own} > {other})"),
                _ => format!("n({own})"),
            }
        };
        let groups =
            ['x', 'y', 'z'].map(|own| format!("({} ; {})", part(&mut rng, own), part(&mut rng, own)));
        let Ok(checked) = with_data(&format!("?- {}.", groups.join(", "))) else { continue };
        let rule = rules_of(&checked)[0];
        let adds_no_binding = rule.body_vars().iter().all(|var| rule.vars[var.index()].name.is_some());
        assert!(has_order(&rule.body, BTreeSet::new()) && adds_no_binding, "{rule}");
        tangled += u32::from(rule.body.len() > 3);
    }
    assert!(tangled > 50, "only {tangled} needed help");
}

#[test]
fn strata_agree_with_reachability() {
    const PREDS: usize = 7;
    for seed in 0..500 {
        let mut rng = Rng::with_seed(seed);
        let reads: Vec<_> = (0..rng.usize(..14))
            .map(|_| (rng.usize(..PREDS), rng.usize(..PREDS), rng.u8(..8) == 0))
            .collect();
        let mut text: String = (0..PREDS).map(|pred| format!("p{pred}() <- 0 = 0. ")).collect();
        text.extend(
            reads
                .iter()
                .map(|(head, body, not)| format!("p{head}() <- {}p{body}(). ", if *not { "!" } else { "" })),
        );
        let mut reaches: BTreeSet<(usize, usize)> = (0..PREDS).map(|pred| (pred, pred)).collect();
        for _ in 0..PREDS {
            for &(head, body, _) in &reads {
                reaches.extend(
                    reaches.clone().into_iter().filter(|pair| pair.1 == head).map(|pair| (pair.0, body)),
                );
            }
        }
        let strata = strata_of(&check_text(&text, &[]).unwrap());
        if reads.iter().any(|&(head, body, not)| not && reaches.contains(&(body, head))) {
            assert_eq!(strata.unwrap_err().kind, Kind::Stratification, "{text}");
            continue;
        }
        let strata = strata.unwrap();
        let place = |pred: usize| {
            strata.iter().position(|stratum| stratum.preds.contains(&format!("p{pred}").into()))
        };
        for (a, b) in (0..PREDS).flat_map(|a| (0..PREDS).map(move |b| (a, b))) {
            assert!(!reaches.contains(&(a, b)) || place(b) <= place(a), "{text}");
            assert_eq!(
                place(a) == place(b),
                reaches.contains(&(a, b)) && reaches.contains(&(b, a)),
                "{text}"
            );
        }
    }
}

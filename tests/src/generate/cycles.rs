//! Random recursive rules. Most come from patterns, whose capital letters are filled in at random:
//!
//! | Letter | Stands for |
//! | --- | --- |
//! | `P`, `Q`, `R` | the predicates of the cycle |
//! | `E(a, b)` | an atom that holds two ids, and perhaps a condition |
//! | `U(a)` | an atom that holds one id |
//! | `W(a, b)` | an atom that also binds the weight `n` |
//! | `K`, `L` | an id, and a small int |

use super::Sort::{Float, Id, Int};
use super::body::Body;
use super::{Generator, Pred, Sort};

/// Each list has the predicates' numbers of ids, the rules that are always there, and those that may be.
const PLAIN: [(&[usize], &[&str], &[&str]); 4] = [
    (
        &[2],
        &["P(a, b) <- E(a, b)."],
        &[
            "P(a, c) <- P(a, b), E(b, c).",
            "P(a, c) <- P(a, b), E(b, c).",
            "P(a, c) <- E(a, b), P(b, c).",
            "P(a, c) <- E(a, b), P(b, c).",
            "P(a, c) <- P(a, b), P(b, c).",
            "P(b, a) <- P(a, b).",
            "P(a, d) <- E(b, a), P(b, c), E(c, d).",
            "P(a, c) <- P(a, b), E(c, b), !f(a, c).",
            "P(a, c) <- (P(a, b) ; P(b, a)), E(b, c), a != c.",
            "P(a, a) <- P(_, a), U(a).",
            "P(K, b) <- P(b, K).",
            "P(K, K).",
        ],
    ),
    (
        &[1],
        &["P(a) <- few(a)."],
        &["P(b) <- P(a), E(a, b).", "P(c) <- P(a), P(b), t(a, b, c).", "P(b) <- P(a), link[a] = b.", "P(K)."],
    ),
    (
        &[2, 2],
        &["P(a, b) <- E(a, b).", "Q(a, c) <- P(a, b), E(b, c).", "P(a, c) <- Q(a, b), E(b, c)."],
        &[
            "P(a, c) <- Q(b, a), P(b, c).",
            "Q(a, a), P(b, b) <- Q(a, b).",
            "Q(a, d) <- P(b, a), Q(b, c), P(c, d).",
        ],
    ),
    (
        &[2, 1],
        &["Q(a) <- few(a).", "P(a, b) <- Q(a), E(a, b).", "Q(b) <- P(_, b), U(b)."],
        &["P(a, c) <- P(a, b), Q(b), E(b, c).", "Q(a) <- P(a, a).", "P(a, c) <- P(a, b), P(c, b), Q(c)."],
    ),
];

/// `V` improves the value `m` by the weight `n`, `O` is the operator, and `C` a test that stays true.
const LATTICE: [(usize, &[&str], &[&str]); 3] = [
    (1, &["P[K] = L."], &["P[b] O V <- P[a] = m, W(a, b).", "P[a] O V <- P[b] = m, W(a, b), m C L."]),
    (
        1,
        &["P[a] O L <- few(a).", "P[b] O V <- P[a] = m, W(a, b)."],
        &["P[b] O P[a] <- E(a, b).", "P[a] O n <- W(a, _).", "Q(a) <- P[a] C L. P[b] O L <- Q(a), E(a, b)."],
    ),
    (
        2,
        &["P[a, b] O n <- W(a, b)."],
        &[
            "P[a, c] O V <- P[a, b] = m, W(b, c).",
            "P[a, c] O V <- W(a, b), P[b, c] = m.",
            "P[a, c] O V <- P[a, b] = m, P[b, c] = n.",
            "P[b, a] O P[a, b].",
        ],
    ),
];

/// `P` and `Q` have a step, an id and a number, `R` has a step and an id, and `S` is the last step.
const STEPS: [&[&str]; 9] = [
    &["P[i + 1, b] += P[i, a] * n <- W(a, b), i < S.", "R(i, a) <- P[i, a] > 0."],
    &["P[i + 1, b] += P[i, a] <- E(a, b), i < S.", "P[i + 1, b] += 1 <- P[i, b] = _, i < S."],
    &["P[i + 1, b] max= P[i, a] * n <- W(a, b), i < S."],
    &["P[i + 1, b] min= P[i, a] + n <- W(a, b), i < S.", "P[i + 1, a] min= 3 - P[i, a] <- i < S."],
    &["Q[i, b] += P[i, a] * n <- W(a, b).", "P[i + 1, a] = P[i, a] - (Q[i, a] orelse 0) <- i < S."],
    &["R(i, a) <- P[i, a] > L.", "P[i + 1, b] += 2 <- P[i, a] = _, E(a, b), !R(i, b), i < S."],
    &[
        "R(i, a) <- P[i, a] < L.",
        "R(i, b) <- R(i, a), E(a, b).",
        "P[i + 1, b] = m <- agg<<m = count()>> R(i, a), E(a, b), !P(i, b, 1), i < S.",
    ],
    &[
        "Q[i, a] min= P[i, a].",
        "Q[i, b] min= P[i, a] + 1 <- E(a, b).",
        "P[i + 1, b] = m <- agg<<m = total(x)>> Q[i, a] = x, E(a, b), i < S.",
    ],
    &["P[i + 1, a] = k <- seq<<k = sort(desc m, a)>> P[i, a] = m, U(a), i < S."],
];

impl Generator {
    pub(super) fn plain_cycle(&mut self) {
        match self.rng.u8(..10) {
            0..6 => {
                let (arities, always, optional) = self.pick(&PLAIN);
                let preds: Vec<Pred> =
                    arities.iter().map(|&ids| self.head_pred(&vec![Id; ids], false, false)).collect();
                let count = self.pick(&[1, 1, 2, 3]);
                let rules = [always.to_vec(), self.some(optional, count)].concat().join("\n");
                self.fill(&rules, &preds, Int);
                self.derived.extend(preds);
            }
            6 => {
                let pred = self.head_pred(&[Id, Int], false, false);
                let step = self.pick(&[
                    "P(b, m + 1) <- P(a, m), E(a, b), m < 4.",
                    "P(b, m) <- P(a, m - 1), E(a, b), m < 4.",
                ]);
                self.fill(&format!("P(a, 0) <- few(a).\n{step}"), std::slice::from_ref(&pred), Int);
                self.publish(pred);
            }
            _ => self.free_cycle(),
        }
    }

    /// Rules of any shape over predicates of ids.
    fn free_cycle(&mut self) {
        let arities = if self.is_large() { [1, 2, 2, 2] } else { [1, 2, 2, 3] };
        let new_pred = |_| {
            let arity = self.pick(&arities);
            self.head_pred(&vec![Id; arity], false, false)
        };
        let mut preds = [(); 3].map(new_pred).to_vec();
        for pred in &preds {
            let body = self.body(false);
            let rule = self.rule_for(pred, &body);
            self.rules.push(rule);
        }
        let count = self.rng.usize(1..=3);
        for pred in preds[..count].iter().cycle().take(count + 1) {
            let mut body = Body::default();
            for index in 0..self.rng.usize(1..=3) {
                let read = if index == 0 || self.chance(0.3) {
                    self.pick(&preds[..count])
                } else {
                    self.any_pred(1)
                };
                self.atom(&mut body, &read, &[], false);
            }
            // A head that took `x + 1` could grow for ever, so it takes only what atoms bind.
            let head = pred.written(&self.args_from(&pred.sorts, &body));
            self.conditions(&mut body);
            self.rules.push(format!("{head} <- {}.", body.text()));
        }
        self.derived.append(&mut preds);
    }

    pub(super) fn lattice_cycle(&mut self) {
        if self.chance(0.2) {
            let pred = self.head_pred(&[Id, Id], true, false);
            let rules =
                "P[a] O a <- U(a).\nP[b] O P[a] <- E(a, b).".replace('O', self.pick(&["min=", "max="]));
            if self.domains.ids[0].as_int().is_some() {
                self.fill(&rules, std::slice::from_ref(&pred), Int);
            } else {
                self.fill("P[a] = a <- U(a).", std::slice::from_ref(&pred), Int);
            }
            return self.publish(pred);
        }
        let (ids, always, optional) = self.pick(&LATTICE);
        let sort = self.pick(&[Int, Int, Float]);
        let count = self.rng.usize(1..=2);
        let rules = [always.to_vec(), self.some(optional, count)].concat().join("\n");
        let squares = rules.contains("= n.");
        // Each improves only a finite number of times, whatever the weights.
        let (op, value) = match self.rng.u8(..7) {
            0 => ("max=", "T:min[m, n]"),
            1 => ("min=", "T:max[m, n]"),
            _ if squares => ("min=", "T:max[m, n] + 1"),
            2 => ("min=", "m + 1"),
            3 => ("max=", "m + T:min[n, 0]"),
            4 => ("max=", "T:min[m + 1, 6]"),
            _ => ("min=", "m + T:abs[n]"),
        };
        let rules = rules.replace('V', value).replace('T', self.type_of(sort).name()).replace('O', op);
        let rules = rules.replace('C', if op == "min=" { "<" } else { ">=" });
        let pred = Pred::new(&self.fresh("d"), &[vec![Id; ids], vec![sort]].concat(), true);
        self.rules.push(self.empty_table(&pred).declaration());
        let preds = [pred, Pred::new(&self.fresh("d"), &[Id], false)];
        self.fill(&rules, &preds, sort);
        self.derived.extend(preds.into_iter().take(1 + usize::from(rules.contains('Q'))));
    }

    pub(super) fn step_cycle(&mut self) {
        let sort = self.pick(&[Int, Float]);
        let start = self.pick(&["P[0, a] = L <- U(a).", "P[0, a] = 1 <- few(a).", "P[1, a] = v[a] % 5."]);
        let rules = [&[start][..], self.pick(&STEPS)]
            .concat()
            .join("\n")
            .replace('S', &self.rng.u8(1..5).to_string());
        let shapes: [&[Sort]; 3] = [&[Int, Id, sort], &[Int, Id, sort], &[Int, Id]];
        let preds = shapes.map(|sorts| Pred::new(&self.fresh("d"), sorts, sorts.len() == 3));
        self.rules.push(self.empty_table(&preds[0]).declaration());
        let rules = if sort == Float { rules.replace("P(i, b, 1)", "P(i, b, 1.0)") } else { rules };
        self.fill(&rules, &preds, sort);
        self.derived.extend(
            preds.into_iter().zip(['P', 'Q', 'R']).filter(|(_, letter)| rules.contains(*letter)).map(|p| p.0),
        );
    }

    /// Adds the rules of a pattern, one a line, with weights of the sort `weights`.
    fn fill(&mut self, pattern: &str, preds: &[Pred], weights: Sort) {
        let mut text = String::new();
        let mut chars = pattern.chars();
        while let Some(letter) = chars.next() {
            text += &match letter {
                'P' | 'Q' | 'R' => preds[letter as usize - 'P' as usize].name.clone(),
                'K' => self.value(Id).to_string(),
                'L' => self.rng.i64(0..5).to_string(),
                'E' | 'U' | 'W' => {
                    let args: String = chars.by_ref().skip(1).take_while(|&c| c != ')').collect();
                    match letter {
                        'W' => format!("{}[{args}] = n", if weights == Int { "w" } else { "p" }),
                        _ => self.atom_on(&args),
                    }
                }
                _ => letter.to_string(),
            };
        }
        self.rules.extend(text.lines().map(String::from));
    }

    fn atom_on(&mut self, args: &str) -> String {
        let ids: Vec<String> = args.split(", ").map(String::from).collect();
        if self.chance(0.6) {
            return format!("{}({args})", if ids.len() == 1 { "u" } else { self.pick(&["e", "e", "f"]) });
        }
        let mut body = Body { vars: ids.iter().map(|id| (id.clone(), Id)).collect(), ..Body::default() };
        let pred = self.any_pred(ids.len());
        self.atom(&mut body, &pred, &ids, false);
        if self.chance(0.3) {
            self.test(&mut body, 1);
        }
        body.text()
    }
}

//! `by-hand JOB CSV THREADS`: what a programmer would write for one of the benchmark's questions.
//!
//! It prints the answer, and the seconds taken once the graph is in adjacency lists. The file has a header,
//! and then `from,to` or `from,to,weight` in ascending order.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::error::Error;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Instant;

fn main() -> Result<(), Box<dyn Error>> {
    let args: Vec<String> = std::env::args().skip(1).collect();
    let [job, path, threads] = &args[..] else { return Err("usage: by-hand JOB CSV THREADS".into()) };
    let graph = Graph::read(path, threads.parse()?)?;
    let start = Instant::now();
    let answer = match job.as_str() {
        "triangles" => graph.triangles(),
        "cliques" => graph.cliques(),
        "cycles" => graph.cycles(),
        "walks" => graph.walks(),
        "closure" => graph.closure(),
        "components" => graph.components(),
        "distances" => graph.distances(),
        _ => return Err(format!("no job is called {job}").into()),
    };
    println!("{answer} {}", start.elapsed().as_secs_f64());
    Ok(())
}

struct Graph {
    starts: Vec<usize>,
    targets: Vec<u32>,
    weights: Vec<u32>,
    threads: usize,
}

impl Graph {
    fn read(path: &str, threads: usize) -> Result<Graph, Box<dyn Error>> {
        let mut graph = Graph { starts: Vec::new(), targets: Vec::new(), weights: Vec::new(), threads };
        let mut nodes = 0;
        for line in std::fs::read_to_string(path)?.lines().skip(1) {
            let cells: Vec<u32> = line.split(',').map(str::parse).collect::<Result<_, _>>()?;
            let [from, to, weight @ ..] = &cells[..] else {
                return Err(format!("not an edge: {line}").into());
            };
            graph.starts.resize(*from as usize + 1, graph.targets.len());
            graph.targets.push(*to);
            graph.weights.extend(weight);
            nodes = nodes.max(*from.max(to) as usize + 1);
        }
        graph.starts.resize(nodes + 1, graph.targets.len());
        Ok(graph)
    }

    fn nodes(&self) -> usize {
        self.starts.len() - 1
    }

    fn edges(&self, node: u32) -> Range<usize> {
        self.starts[node as usize]..self.starts[node as usize + 1]
    }

    fn next(&self, node: u32) -> &[u32] {
        &self.targets[self.edges(node)]
    }

    /// Adds up `work` over all nodes, on all threads. Each thread has a slot per node, at first zero, and a list.
    fn sum<T: Clone + Default>(&self, work: impl Fn(u32, &mut [T], &mut Vec<u32>) -> u64 + Sync) -> u64 {
        const SHARE: usize = 32;
        let taken = AtomicUsize::new(0);
        let worker = || {
            let (mut slots, mut list) = (vec![T::default(); self.nodes()], Vec::new());
            let firsts = std::iter::repeat_with(|| taken.fetch_add(SHARE, Ordering::Relaxed));
            let nodes = firsts.flat_map(|first| first..first + SHARE).take_while(|&node| node < self.nodes());
            nodes.map(|node| work(node as u32, &mut slots, &mut list)).sum::<u64>()
        };
        std::thread::scope(|scope| {
            let workers: Vec<_> = (0..self.threads).map(|_| scope.spawn(worker)).collect();
            workers.into_iter().map(|worker| worker.join().expect("a worker does not panic")).sum()
        })
    }

    /// How many of the nodes that `node` points to have this mark.
    fn marked(&self, node: u32, marks: &[u8], mark: u8) -> u64 {
        self.next(node).iter().filter(|&&next| marks[next as usize] == mark).count() as u64
    }

    fn triangles(&self) -> u64 {
        self.sum(|a, marks, _| {
            set(marks, self.next(a), 1);
            let count = self.next(a).iter().map(|&b| self.marked(b, marks, 1)).sum();
            set(marks, self.next(a), 0);
            count
        })
    }

    fn cliques(&self) -> u64 {
        self.sum(|a, marks, common| {
            set(marks, self.next(a), 1);
            let mut count = 0;
            for &b in self.next(a) {
                common.clear();
                common.extend(self.next(b).iter().filter(|&&c| marks[c as usize] == 1));
                set(marks, common, 2);
                count += common.iter().map(|&c| self.marked(c, marks, 2)).sum::<u64>();
                set(marks, common, 1);
            }
            set(marks, self.next(a), 0);
            count
        })
    }

    /// Closed walks of four edges: the squares of the numbers of two-edge walks between two nodes.
    fn cycles(&self) -> u64 {
        self.sum(|a, ways: &mut [u32], _| {
            let mut squares = 0;
            for &b in self.next(a) {
                for &c in self.next(b) {
                    squares += 2 * u64::from(ways[c as usize]) + 1;
                    ways[c as usize] += 1;
                }
            }
            self.next(a).iter().for_each(|&b| set(ways, self.next(b), 0));
            squares
        })
    }

    /// Walks of four edges, by their middle node.
    fn walks(&self) -> u64 {
        self.sum(|a, _: &mut [()], _| {
            self.next(a).iter().map(|&b| self.edges(b).len() as u64).sum::<u64>().pow(2)
        })
    }

    fn closure(&self) -> u64 {
        self.sum(|a, seen, reached| {
            self.search(a, seen, reached);
            set(seen, reached, false);
            reached.len() as u64
        })
    }

    /// The sum, over the nodes with an edge, of 1 plus the least node of their component.
    fn components(&self) -> u64 {
        let (mut seen, mut reached) = (vec![false; self.nodes()], Vec::new());
        let size = |least: u32| {
            if seen[least as usize] {
                return 0;
            }
            self.search(least, &mut seen, &mut reached);
            reached.len() as u64 * (1 + u64::from(least))
        };
        (0..self.nodes() as u32).map(size).sum()
    }

    /// Lists and marks what one edge or more leads to from `start`, breadth first.
    fn search(&self, start: u32, seen: &mut [bool], reached: &mut Vec<u32>) {
        reached.clear();
        let (mut node, mut done) = (Some(start), 0);
        while let Some(from) = node {
            reached.extend(
                self.next(from).iter().filter(|&&to| !std::mem::replace(&mut seen[to as usize], true)),
            );
            node = reached.get(done).copied();
            done += 1;
        }
    }

    /// The sum of the distances from node 0, by Dijkstra's algorithm.
    fn distances(&self) -> u64 {
        let mut best = vec![u32::MAX; self.nodes()];
        best[0] = 0;
        let mut queue = BinaryHeap::from([Reverse((0, 0))]);
        let mut total = 0;
        while let Some(Reverse((far, node))) = queue.pop() {
            if far > best[node as usize] {
                continue;
            }
            total += u64::from(far);
            for edge in self.edges(node) {
                let (to, farther) = (self.targets[edge], far + self.weights[edge]);
                if farther < best[to as usize] {
                    best[to as usize] = farther;
                    queue.push(Reverse((farther, to)));
                }
            }
        }
        total
    }
}

fn set<T: Copy>(slots: &mut [T], nodes: &[u32], value: T) {
    nodes.iter().for_each(|&node| slots[node as usize] = value);
}

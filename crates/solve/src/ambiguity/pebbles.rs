//! Generic rigidity in the plane, by the pebble game (Jacobs and Hendrickson, "An algorithm for
//! two-dimensional rigidity percolation", 1997).
//!
//! Each node has two pebbles, its degrees of freedom. A link is independent of the earlier ones
//! if four pebbles can be gathered on its ends; it then takes one, and points away from that end.
//! Otherwise the nodes searched form a body that stays rigid without any one link. Their links
//! are replaced by two from each node to the ends of the new link, which keeps searches short.

use rangemesh_model::Network;

use super::Role;
use super::frontier::Frontier;
use crate::problem::NONE;

/// How a sensor falls short of being braced to the base.
#[derive(Clone, Copy)]
pub(super) enum Rigidity {
    Flexible,
    /// Rigid, but not without one of the links.
    Minimal,
}

/// Reports each sensor that is not redundantly rigid with the base.
pub(super) fn loose(
    network: &Network,
    roles: &[Role],
    work: usize,
    mut report: impl FnMut(usize, Rigidity),
) {
    let base: Vec<u32> = (0..network.len() as u32)
        .filter(|&node| roles[node as usize] == Role::Base)
        .collect();
    let [first, second, ..] = base[..] else {
        return;
    };
    let mut game = Game::new(network.len(), work);
    game.fuse(&base, first, second);
    let mut placed: Vec<bool> = roles.iter().map(|&role| role == Role::Base).collect();
    let mut frontier = Frontier::new(network, roles, 3);
    let mut earlier = Vec::new();
    while let Some((node, _)) = frontier.pop() {
        earlier.clear();
        earlier.extend(
            network
                .neighbours(node)
                .map(|(other, _)| other as u32)
                .filter(|&other| placed[other as usize]),
        );
        game.add_node(node as u32, &earlier);
        if game.work == 0 {
            return;
        }
        placed[node] = true;
        frontier.settle(network, node);
    }

    let flexible = game.movable(first, second);
    for pebble in game
        .pebbles
        .iter_mut()
        .flatten()
        .filter(|pebble| pebble.essential)
    {
        *pebble = FREE;
    }
    let unbraced = game.movable(first, second);
    for node in (0..network.len()).filter(|&node| roles[node] == Role::Sensor && unbraced[node]) {
        report(
            node,
            if flexible[node] {
                Rigidity::Flexible
            } else {
                Rigidity::Minimal
            },
        );
    }
}

#[derive(Clone, Copy)]
struct Pebble {
    /// The far end of the link that it covers.
    to: u32,
    /// Whether that link is in no body yet, so that rigidity may depend on it.
    essential: bool,
}

const FREE: Pebble = Pebble {
    to: NONE,
    essential: false,
};

fn brace(to: u32) -> Pebble {
    Pebble {
        to,
        essential: false,
    }
}

/// A redundantly rigid set of nodes. Bodies merge as in a union-find.
struct Body {
    merged_into: u32,
    /// Two of its nodes.
    ends: [u32; 2],
}

struct Game {
    pebbles: Vec<[Pebble; 2]>,
    /// One body that each node is in, if any. Only a shortcut, so a hinge need not list both.
    body_of: Vec<u32>,
    bodies: Vec<Body>,
    came_from: Vec<u32>,
    visited: Vec<u32>,
    labels: Vec<u32>,
    work: usize,
}

impl Game {
    fn new(nodes: usize, work: usize) -> Self {
        Self {
            pebbles: vec![[FREE; 2]; nodes],
            body_of: vec![NONE; nodes],
            bodies: Vec::new(),
            came_from: vec![NONE; nodes],
            visited: Vec::new(),
            labels: Vec::new(),
            work,
        }
    }

    fn add_node(&mut self, node: u32, neighbours: &[u32]) {
        // Three links into one body make the node part of it, with no search.
        self.list_bodies(neighbours);
        if let Some(run) = self.labels.windows(3).find(|run| run[0] == run[2]) {
            self.body_of[node as usize] = run[0];
            self.pebbles[node as usize] = self.bodies[run[0] as usize].ends.map(brace);
        }
        for &other in neighbours {
            let body = self.body(node);
            if body == NONE || body != self.body(other) {
                self.add_link(node, other);
            }
        }
    }

    fn add_link(&mut self, a: u32, b: u32) {
        if self.gather(a, b) {
            self.pebbles[a as usize][0] = Pebble {
                to: b,
                essential: true,
            };
        } else {
            let members = std::mem::take(&mut self.visited);
            self.fuse(&members, a, b);
            self.visited = members;
        }
    }

    /// Brings as many pebbles as possible to two nodes, and says whether that is four. If not,
    /// `visited` is the smallest rigid set that holds both.
    fn gather(&mut self, a: u32, b: u32) -> bool {
        while self.pebbles[a as usize]
            .iter()
            .chain(&self.pebbles[b as usize])
            .any(|p| p.to != NONE)
        {
            let Some(mut node) = self.search(a, b) else {
                return false;
            };
            while node != a && node != b {
                let from = self.came_from[node as usize];
                let link = std::mem::replace(self.pebble(from, node), FREE);
                *self.pebble(node, NONE) = Pebble { to: from, ..link };
                node = from;
            }
        }
        true
    }

    fn pebble(&mut self, node: u32, to: u32) -> &mut Pebble {
        let pebbles = &mut self.pebbles[node as usize];
        &mut pebbles[usize::from(pebbles[0].to != to)]
    }

    /// The nearest other node with a free pebble.
    fn search(&mut self, a: u32, b: u32) -> Option<u32> {
        for node in self.visited.drain(..) {
            self.came_from[node as usize] = NONE;
        }
        self.visited.extend([a, b]);
        (self.came_from[a as usize], self.came_from[b as usize]) = (a, b);
        let mut next = 0;
        while let Some(&node) = self.visited.get(next) {
            next += 1;
            self.work = self.work.saturating_sub(1);
            for Pebble { to, .. } in self.pebbles[node as usize] {
                if to == NONE && next > 2 {
                    return Some(node);
                }
                if to != NONE && self.came_from[to as usize] == NONE {
                    self.came_from[to as usize] = node;
                    self.visited.push(to);
                }
            }
        }
        None
    }

    /// Makes one body of `members`, whose links all lie among themselves.
    fn fuse(&mut self, members: &[u32], a: u32, b: u32) {
        // Bodies that share two nodes with it are rigid with it. The oldest lends its name.
        self.list_bodies(members);
        let mut shared = self
            .labels
            .windows(2)
            .filter(|pair| pair[0] == pair[1])
            .map(|pair| pair[0]);
        let body = shared.next().unwrap_or(self.bodies.len() as u32);
        if body as usize == self.bodies.len() {
            self.bodies.push(Body {
                merged_into: body,
                ends: [a, b],
            });
        }
        shared.for_each(|other| self.bodies[other as usize].merged_into = body);
        for &member in members {
            self.body_of[member as usize] = body;
            self.pebbles[member as usize] = [brace(a), brace(b)];
        }
        self.pebbles[a as usize] = [brace(b), FREE];
        self.pebbles[b as usize] = [FREE; 2];
        self.bodies[body as usize].ends = [a, b];
    }

    /// Puts the bodies of some nodes into `labels`, sorted and with repeats.
    fn list_bodies(&mut self, nodes: &[u32]) {
        self.labels.clear();
        for &node in nodes {
            let body = self.body(node);
            self.labels.extend((body != NONE).then_some(body));
        }
        self.labels.sort_unstable();
    }

    fn body(&mut self, node: u32) -> u32 {
        let mut body = self.body_of[node as usize];
        while body != NONE && self.bodies[body as usize].merged_into != body {
            let above = self.bodies[body as usize].merged_into;
            self.bodies[body as usize].merged_into = self.bodies[above as usize].merged_into;
            body = above;
        }
        self.body_of[node as usize] = body;
        body
    }

    /// Whether each node can move while `a` and `b`, which are rigid together, are held: that
    /// is, whether it can reach a free pebble other than their three.
    fn movable(&mut self, a: u32, b: u32) -> Vec<bool> {
        self.gather(a, b);
        let nodes = self.pebbles.len();
        // The links that point at each node, as linked lists of 2 × node + pebble.
        let (mut first_in, mut next_in) = (vec![NONE; nodes], vec![NONE; 2 * nodes]);
        let mut movable = vec![false; nodes];
        let mut stack = Vec::new();
        for (index, pebble) in self.pebbles.iter().flatten().enumerate() {
            if pebble.to != NONE {
                next_in[index] = std::mem::replace(&mut first_in[pebble.to as usize], index as u32);
            } else if ![a, b].contains(&(index as u32 / 2)) {
                stack.push(index / 2);
            }
        }
        while let Some(node) = stack.pop() {
            if std::mem::replace(&mut movable[node], true) {
                continue;
            }
            let mut index = first_in[node];
            while index != NONE {
                stack.push(index as usize / 2);
                index = next_in[index as usize];
            }
        }
        movable
    }
}

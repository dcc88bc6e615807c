//! A scenario before it is written down, and the ways to write it that should all mean the same.

use std::fmt::Write;

/// A place in metres.
pub type Point = [f64; 3];

#[derive(Clone, Default)]
pub struct Node {
    /// The node's place at each of the sketch's `times`. It is empty if the node has no place of its own.
    pub places: Vec<Point>,
    /// The indices of the first and the last of the `times` at which the node is there, if it comes or goes.
    pub stay: Option<[usize; 2]>,
    pub keys: Vec<String>,
}

#[derive(Clone)]
pub struct Wall {
    pub ends: [Point; 2],
    pub keys: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Format {
    #[default]
    Waypoints,
    Table,
    Sumo,
    BonnMotion,
    Ns2,
}

/// In the texts, `<3>` stands for the name of the node with the index 3.
#[derive(Clone, Default)]
pub struct Sketch {
    pub seed: u64,
    pub duration_s: f64,
    pub profile: &'static str,
    pub radio: Vec<String>,
    pub protocol: &'static str,
    pub routing: Vec<String>,
    pub times: Vec<f64>,
    pub nodes: Vec<Node>,
    pub walls: Vec<Wall>,
    /// A model that moves the nodes, which then have no places.
    pub model: Option<String>,
    pub links: Vec<String>,
    pub events: Vec<String>,
    pub workloads: Vec<String>,
    /// The time by which the routing must have found the paths that exist, if the network is left in peace.
    pub settled_s: Option<f64>,
    pub names: Vec<String>,
    /// The indices of the nodes, in the order in which they are listed.
    pub order: Vec<usize>,
    pub format: Format,
}

/// A scenario's files, each with its name. The first is the YAML.
pub type Files = Vec<(String, String)>;

fn list(items: impl IntoIterator<Item = String>) -> String {
    Vec::from_iter(items).join(", ")
}

impl Sketch {
    pub fn has_places(&self) -> bool {
        self.nodes.iter().all(|node| !node.places.is_empty())
    }

    /// The formats that can hold the sketch's movement.
    pub fn formats(&self) -> Vec<Format> {
        let is_level = self.nodes.iter().all(|node| node.places.iter().all(|place| place[2] == node.places[0][2]));
        let all_stay = self.nodes.iter().all(|node| node.stay.is_none());
        let formats = [
            (Format::Waypoints, all_stay),
            (Format::Table, self.has_places()),
            (Format::Sumo, self.has_places()),
            (Format::BonnMotion, self.has_places() && all_stay),
            (Format::Ns2, self.has_places() && all_stay && is_level),
        ];
        formats.into_iter().filter_map(|(format, fits)| fits.then_some(format)).collect()
    }

    pub fn move_map(&mut self, to: impl Fn(Point) -> Point) {
        let places = self.nodes.iter_mut().flat_map(|node| &mut node.places);
        places.chain(self.walls.iter_mut().flat_map(|wall| &mut wall.ends)).for_each(|place| *place = to(*place));
    }

    /// The files of the scenario, whose names start with `stem`.
    pub fn files(&self, stem: &str) -> Files {
        let mut text = format!("name: drawn\nseed: {}\nduration: {}s\n", self.seed, self.duration_s);
        let with = |first: String, keys: &[String]| list([first].into_iter().chain(keys.iter().cloned()));
        if self.has_places() || self.model.is_some() {
            text += &format!("radio: {{{}}}\n", with(format!("profile: {}", self.profile), &self.radio));
        }
        text += &match self.routing.is_empty() {
            true => format!("routing: {}\nnodes:\n", self.protocol),
            false => format!("routing: {{{}}}\nnodes:\n", with(format!("protocol: {}", self.protocol), &self.routing)),
        };
        for &index in &self.order {
            let node = &self.nodes[index];
            let waypoints = self.times.iter().zip(&node.places).map(|(t, [x, y, z])| format!("[{t}s, {x}, {y}, {z}]"));
            let place = match node.places.first().filter(|_| self.format == Format::Waypoints) {
                Some(first) if node.places.iter().all(|place| place == first) => Some(format!("position: {first:?}")),
                Some(_) => Some(format!("waypoints: [{}]", list(waypoints))),
                None => None,
            };
            text += &format!("  <{index}>: {{{}}}\n", list(place.into_iter().chain(node.keys.clone())));
        }
        let trace = self.trace().map(|(keys, content)| {
            let map = list((0..self.nodes.len()).map(|index| format!("{index}: <{index}>")));
            text += &format!("mobility: {{trace: {stem}.trace, {keys}, map: {{{map}}}}}\n");
            (format!("{stem}.trace"), content)
        });
        text.extend(self.model.iter().map(|model| format!("mobility: {{{model}}}\n")));
        let wall = |Wall { ends: [from, to], keys }: &Wall| format!("from: {from:?}, to: {to:?}, {keys}");
        let walls = Vec::from_iter(self.walls.iter().map(wall));
        let sections =
            [("obstacles", &walls), ("links", &self.links), ("events", &self.events), ("workloads", &self.workloads)];
        for (section, items) in sections.into_iter().filter(|(_, items)| !items.is_empty()) {
            text += &format!("{section}:\n");
            text.extend(items.iter().map(|item| format!("  - {{{item}}}\n")));
        }
        let named = self.names.iter().enumerate().fold(text, |text, (at, name)| text.replace(&format!("<{at}>"), name));
        [(format!("{stem}.yaml"), named)].into_iter().chain(trace).collect()
    }

    /// The keys that say how to read the movement's file, and the file.
    fn trace(&self) -> Option<(&'static str, String)> {
        let rows_at = |step: usize| {
            let is_there = move |node: &Node| node.stay.is_none_or(|[first, last]| (first..=last).contains(&step));
            let nodes = self.nodes.iter().enumerate().filter(move |(_, node)| is_there(node));
            nodes.map(move |(id, node)| (id, node.places[step]))
        };
        let mut text = String::new();
        let keys = match self.format {
            Format::Waypoints => return None,
            Format::Table => {
                text += "time,id,x,y,z\n";
                for (step, t) in self.times.iter().enumerate() {
                    text.extend(rows_at(step).map(|(id, [x, y, z])| format!("{t},{id},{x},{y},{z}\n")));
                }
                "format: table, coordinates: metres"
            }
            Format::Sumo => {
                text += "<fcd-export>\n";
                for (step, t) in self.times.iter().enumerate() {
                    let car = |(id, [x, y, z]): (usize, Point)| format!("<vehicle id='{id}' x='{x}' y='{y}' z='{z}'/>");
                    let cars = String::from_iter(rows_at(step).map(car));
                    writeln!(text, "<timestep time='{t}'>{cars}</timestep>").unwrap();
                }
                text += "</fcd-export>\n";
                "format: sumo, coordinates: metres"
            }
            Format::BonnMotion => {
                for node in &self.nodes {
                    let points = self.times.iter().zip(&node.places).map(|(t, [x, y, z])| format!("{t} {x} {y} {z}"));
                    writeln!(text, "{}", Vec::from_iter(points).join(" ")).unwrap();
                }
                "format: bonnmotion-3d, coordinates: metres"
            }
            Format::Ns2 => {
                for (id, node) in self.nodes.iter().enumerate() {
                    for (axis, value) in ["X", "Y", "Z"].into_iter().zip(node.places[0]) {
                        writeln!(text, "$node_({id}) set {axis}_ {value}").unwrap();
                    }
                    for (t, leg) in self.times.windows(2).zip(node.places.windows(2)).filter(|(_, it)| it[0] != it[1]) {
                        let ([x, y, _], speed) = (leg[1], distance(leg[0], leg[1]) / (t[1] - t[0]));
                        writeln!(text, "$ns_ at {} \"$node_({id}) setdest {x} {y} {speed}\"", t[0]).unwrap();
                    }
                }
                "format: ns2, coordinates: metres"
            }
        };
        Some((keys, text))
    }

    /// Each sketch that has one part less.
    pub fn simpler(&self) -> Vec<Self> {
        let lists: [fn(&mut Self) -> &mut Vec<String>; 5] =
            [|it| &mut it.workloads, |it| &mut it.events, |it| &mut it.links, |it| &mut it.routing, |it| &mut it.radio];
        let mut simpler = Vec::new();
        let mut add = |change: &dyn Fn(&mut Self)| {
            simpler.push(self.clone());
            change(simpler.last_mut().unwrap());
        };
        for list in lists {
            (0..list(&mut self.clone()).len()).for_each(|index| add(&|it| drop(list(it).remove(index))));
        }
        (0..self.walls.len()).for_each(|index| add(&|it| drop(it.walls.remove(index))));
        for (index, node) in self.nodes.iter().enumerate() {
            if !node.keys.is_empty() {
                add(&|it| it.nodes[index].keys.clear());
            }
            if node.places.iter().any(|place| *place != node.places[0]) {
                add(&|it| it.nodes[index].places.fill(node.places[0]));
            }
        }
        // Without the last node the others keep their indices.
        if let last @ 2.. = self.nodes.len() - 1 {
            add(&|it| {
                it.nodes.pop();
                it.names.pop();
                it.order.retain(|index| *index != last);
            });
        }
        simpler
    }
}

pub fn distance(a: Point, b: Point) -> f64 {
    (0..3).map(|axis| (a[axis] - b[axis]).powi(2)).sum::<f64>().sqrt()
}

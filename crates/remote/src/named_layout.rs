//! Builds a [`Layout`], which knows hosts by number, from the names that users and plan files give.

use tracemend::Layout;

/// A layout, with the names that its numbers stand for.
pub struct NamedLayout {
    /// Where the shards lie.
    pub layout: Layout,
    /// The name of each host, by its number. No name appears twice.
    pub names: Vec<String>,
}

impl NamedLayout {
    /// Shard `i` lies on `hosts[i]`. The `rebuilder` need not hold any shard.
    pub fn new(hosts: &[impl AsRef<str>], rebuilder: &str) -> Self {
        const REBUILDER_NUMBER: usize = 0;
        let mut names = vec![rebuilder.to_owned()];
        let mut numbers = Vec::new();
        for host in hosts {
            let host = host.as_ref();
            match names.iter().position(|name| name == host) {
                Some(number) => numbers.push(number),
                None => {
                    numbers.push(names.len());
                    names.push(host.to_owned());
                }
            }
        }
        Self {
            layout: Layout::new(&numbers, REBUILDER_NUMBER),
            names,
        }
    }

    /// The number of a host, or `None` if it neither holds a shard nor rebuilds.
    pub fn number_of(&self, host: &str) -> Option<usize> {
        self.names.iter().position(|name| name == host)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_names_get_equal_numbers() {
        let named = NamedLayout::new(&["a", "b", "a", "c", "b"], "b");
        assert_eq!(named.names, ["b", "a", "c"]);
        assert_eq!(named.layout, Layout::new(&[1, 0, 1, 2, 0], 0));
        assert_eq!(named.number_of("c"), Some(2));
        assert_eq!(named.number_of("C"), None);
    }

    #[test]
    fn the_rebuilder_need_hold_no_shard() {
        let named = NamedLayout::new(&["a", "a"], "new");
        assert_eq!(named.layout, Layout::new(&[1, 1], 0));
        assert_eq!(named.number_of("new"), Some(0));
    }
}

//! What happens over one connection.

use std::collections::VecDeque;
use std::time::Duration;

use rumqttc::{Publish, QoS};
use tokio::time::timeout;

use super::retained::Retained;
use super::topics::{self, Subject, Topics};
use crate::broker::{Connection, Desk, Failure};
use crate::config::MqttConfig;
use crate::gateway::Gateway;
use crate::payload::Request;
use crate::text::excerpt;

/// More than ten full buses leave behind. Any others are cleared by the next connection.
const MOST_ORPHANS: usize = 1024;
const LAST_WORDS: Duration = Duration::from_secs(1);

pub struct Session<'a> {
    gateway: &'a Gateway,
    topics: &'a Topics,
    desk: &'a mut Desk,
    /// From earlier connections.
    unconfirmed: &'a mut VecDeque<Publish>,
    connection: &'a mut Connection,
    retained: Retained<'a>,
    /// Retained topics of nodes and buses that the configuration no longer has.
    orphans: Vec<String>,
}

impl<'a> Session<'a> {
    pub fn new(
        config: &'a MqttConfig,
        gateway: &'a Gateway,
        topics: &'a Topics,
        desk: &'a mut Desk,
        unconfirmed: &'a mut VecDeque<Publish>,
        connection: &'a mut Connection,
    ) -> Self {
        let retained = Retained::new(config, gateway, topics);
        Self { gateway, topics, desk, unconfirmed, connection, retained, orphans: Vec::new() }
    }

    /// Until the connection fails or the gateway closes.
    pub async fn run(mut self) -> Result<(), Failure> {
        self.subscribe();
        let gateway = self.gateway;
        tokio::select! {
            failure = self.converse(|_| false) => return failure,
            () = gateway.closed() => {}
        }
        let last_words = async {
            self.desk.settled().await;
            self.converse(|session| session.desk.outbox.is_empty()).await
        };
        let _ = timeout(LAST_WORDS, last_words).await;
        self.connection.leave(self.topics.status("offline")).await;
        Ok(())
    }

    fn subscribe(&mut self) {
        // With QoS 1, a broker could hold a move back and let the stop after it pass. And as
        // the session is clean, it would not repeat anything either.
        let commands = topics::COMMANDS.map(|filter| self.topics.full(filter));
        self.connection.subscribe(&commands, QoS::AtMostOnce);
        // A moment's subscription makes the broker show what it retains from earlier runs.
        let named = topics::NAMED.map(|filter| self.topics.full(filter));
        self.connection.subscribe(&named, QoS::AtMostOnce);
        named.iter().for_each(|filter| self.connection.unsubscribe(filter));
    }

    /// Cancel safe.
    async fn converse(&mut self, is_over: fn(&Self) -> bool) -> Result<(), Failure> {
        loop {
            // `online` promises that commands are heard.
            let listening = self.connection.is_subscribed();
            if listening {
                self.publish();
            }
            if is_over(self) {
                return Ok(());
            }
            let can_update = listening && self.connection.has_room(true);
            tokio::select! {
                message = self.connection.next() => {
                    if let Some(message) = message? {
                        self.receive(&message);
                    }
                }
                () = self.retained.lookout.due(), if can_update => {}
                () = self.desk.outbox.posted() => {}
            }
        }
    }

    /// States go first, so that whoever sees a move's result has seen its arrival.
    fn publish(&mut self) {
        while self.connection.has_room(true)
            && let Some(topic) = self.orphans.pop()
        {
            self.connection.publish(topics::retained(topic, Vec::new()));
        }
        self.retained.publish(self.connection);
        while self.retained.is_announced() && self.connection.has_room(false) {
            let fresh = || self.desk.outbox.take().map(|letter| self.topics.letter(&letter));
            let Some(message) = self.unconfirmed.pop_front().or_else(fresh) else { break };
            self.connection.publish(message);
        }
    }

    fn receive(&mut self, message: &Publish) {
        let Publish { topic, payload, retain, .. } = message;
        let buses = &self.gateway.buses;
        match (self.topics.subject(topic), retain) {
            (Some(Subject::NodeCommand(name)), false) => {
                self.desk.command_node(name, Request::parse(payload), self.connection);
            }
            (Some(Subject::GatewayCommand), false) => {
                self.desk.command_gateway(Request::parse(payload), self.connection);
            }
            (Some(Subject::NodeCommand(_) | Subject::GatewayCommand), true) => {
                tracing::warn!("ignored a retained command on {}", excerpt(topic));
            }
            (Some(Subject::Node(name)), true) if buses.find(name).is_none() => self.clear(topic),
            (Some(Subject::Bus(name)), true) if buses.iter().all(|bus| bus.config.name != name) => {
                self.clear(topic);
            }
            _ => {}
        }
    }

    fn clear(&mut self, topic: &str) {
        if self.orphans.len() < MOST_ORPHANS {
            self.orphans.push(topic.into());
        }
    }
}

/** An `init.lua` in KumoMTA's usual style, and the files that it names besides the queues and shaping files. */
export const LUA_FILES = {
  'init.lua': `local kumo = require 'kumo'
local listener_domains = require 'policy-extras.listener_domains'
local queue = require 'policy-extras.queue'
local shaping = require 'policy-extras.shaping'
local sources = require 'policy-extras.sources'

sources:setup { 'sources.toml' }
local shaper = shaping:setup_with_automation { no_default_files = true, extra_files = { 'shaping.toml' } }
local queue_helper = queue:setup { 'queues.toml' }

kumo.on('init', function()
  shaper.setup_publish()
end)
kumo.on('get_listener_domain', listener_domains:setup { 'listener_domains.toml' })
kumo.on('get_egress_path_config', shaper.get_egress_path_config)
kumo.on('smtp_server_message_received', function(msg)
  queue_helper:apply(msg)
end)
kumo.on('http_message_generated', function(msg)
  queue_helper:apply(msg)
end)
`,
  'sources.toml': '[source.first]\nehlo_domain = "first.sender.test"\n\n[pool.shared.first]\n',
  'listener_domains.toml': '["bounces.sender.test"]\nlog_oob = "LogThenDrop"\n',
};

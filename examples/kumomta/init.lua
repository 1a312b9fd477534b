-- A whole set-up in KumoMTA's style. It needs no shardpost.toml:
--
--   shardpost dkim-keygen example.test --selector mail --out dkim.key
--   shardpost serve --policy init.lua
--
-- Relative paths start at this file's folder.
local kumo = require 'kumo'
local dkim_sign = require 'policy-extras.dkim_sign'
local listener_domains = require 'policy-extras.listener_domains'
local log_hooks = require 'policy-extras.log_hooks'
local queue = require 'policy-extras.queue'
local shaping = require 'policy-extras.shaping'
local sources = require 'policy-extras.sources'

sources:setup { 'sources.toml' }
local dkim_signer = dkim_sign:setup { 'dkim_data.toml' }
local shaper = shaping:setup_with_automation { no_default_files = true, extra_files = { 'shaping.toml' } }

local webhook_url = os.getenv 'WEBHOOK_URL'
if webhook_url then
  log_hooks:new_json { name = 'events', url = webhook_url, log_parameters = { headers = { 'Subject' } } }
end

local queue_helper = queue:setup { 'queues.toml' }

kumo.on('init', function()
  kumo.start_esmtp_listener { listen = os.getenv 'SMTP_LISTEN', relay_hosts = { '127.0.0.1' } }
  kumo.start_http_listener { listen = os.getenv 'HTTP_LISTEN' }

  for _, name in ipairs { 'data', 'meta' } do
    kumo.define_spool { name = name, path = 'var/spool/' .. name, kind = 'RocksDB' }
  end
  kumo.configure_local_logs { log_dir = 'var/log', max_segment_duration = '1 minute', meta = { 'tenant' } }

  local name_server = os.getenv 'NAME_SERVER'
  if name_server then
    kumo.dns.configure_resolver { name_servers = { name_server } }
  end
  shaper.setup_publish()
end)

kumo.on('get_listener_domain', listener_domains:setup { 'listener_domains.toml' })
kumo.on('get_egress_path_config', shaper.get_egress_path_config)

kumo.on('smtp_server_message_received', function(msg)
  queue_helper:apply(msg)
  dkim_signer(msg)
end)

kumo.on('http_message_generated', function(msg)
  queue_helper:apply(msg)
  dkim_signer(msg)
end)

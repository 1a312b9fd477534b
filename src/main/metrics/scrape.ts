import type { AdminServices } from '../api/services.js';
import { clusterFamilies } from './cluster-families.js';
import { digestEgress } from './egress-families.js';
import { engineFamilies } from './engine-families.js';
import { type Family, gauge, MOST_SERIES, type Series } from './family.js';
import { hostFamilies } from './host-families.js';
import { queueFamilies } from './queue-families.js';
import { queueTotals } from './queue-totals.js';
import { serviceFamilies } from './service-families.js';

/** Every metric. */
export async function scrape(services: AdminServices): Promise<Family[]> {
  const { census, metrics, live } = services;
  const [queues, egress, host] = await Promise.all([census.queues(), census.egress(), hostFamilies(live.config)]);
  const [ofQueues, totals, digest] = await Promise.all([
    queueFamilies(queues),
    queueTotals(queues),
    digestEgress(egress),
  ]);
  const families = [
    ...serviceFamilies(metrics, digest),
    ...digest.families,
    ...ofQueues,
    ...host,
    ...engineFamilies(services, totals, egress),
    ...clusterFamilies(services),
  ];
  const cut = families.flatMap(({ name, omitted }): Series[] => (omitted ? [[omitted, name]] : []));
  return [...families, gauge('shardpost_omitted_series', `Series past the largest ${MOST_SERIES}.`, ['metric'], cut)];
}

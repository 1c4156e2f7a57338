import { useCluster } from '../../harness/cluster.ts';
import { creationSuite } from './creation.suite.ts';
import { directorySuite } from './directory.suite.ts';
import { membershipSuite } from './membership.suite.ts';
import { profilesSuite } from './profiles.suite.ts';
import { relationsSuite } from './relations.suite.ts';
import { searchSuite } from './search.suite.ts';
import { spacesSuite } from './spaces.suite.ts';
import { timelineSuite } from './timeline.suite.ts';
import { upgradesSuite } from './upgrades.suite.ts';
import { visibilitySuite } from './visibility.suite.ts';

const cluster = useCluster({ env: { GANGLION_ALLOW_GUEST_REGISTRATION: 'true' } });

describe('creation', () => creationSuite(cluster));
describe('membership', () => membershipSuite(cluster));
describe('visibility', () => visibilitySuite(cluster));
describe('the timeline', () => timelineSuite(cluster));
describe('relations', () => relationsSuite(cluster));
describe('aliases and the directory', () => directorySuite(cluster));
describe('spaces and summaries', () => spacesSuite(cluster));
describe('upgrades', () => upgradesSuite(cluster));
describe('profiles', () => profilesSuite(cluster));
describe('search', () => searchSuite(cluster));
